package restore

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// The reasons of a cluster that follows a source.
const (
	Following     plan.Reason = "Following"
	Lagging       plan.Reason = "Lagging"
	CuttingOver   plan.Reason = "CuttingOver"
	SourceWritten plan.Reason = "SourceWritten"
)

// guardTime is how long after a cut-over the worker keeps its eye on the source.
const guardTime = 24 * time.Hour

// followOf returns nil unless following has begun.
func followOf(status *v1.RestoreStatus) *v1.FollowStatus {
	if status == nil {
		return nil
	}
	return status.Follow
}

// HasFollowed reports whether following has begun, even if the cluster has cut over since.
func HasFollowed(status *v1.RestoreStatus) bool { return followOf(status) != nil }

// CutOverOf returns nil unless the cluster has cut over.
func CutOverOf(status *v1.RestoreStatus) *v1.CutOver {
	if follow := followOf(status); follow != nil {
		return follow.CutOver
	}
	return nil
}

// IsFollowing reports whether following has begun, and the cluster has not been opened to writes since.
func IsFollowing(status *v1.RestoreStatus) bool {
	follow := followOf(status)
	return follow != nil && (follow.CutOver == nil || follow.CutOver.OpenedAt == nil)
}

// AllowsReads reports whether a cluster that follows has been copied whole.
func AllowsReads(status *v1.RestoreStatus) bool {
	return IsFollowing(status) && status.State != v1.RestoreLoading
}

// AwaitsOpening reports whether the settings have to refuse writes for a cluster that follows. After the cut-over they
// are left alone for a moment, in which the agents are told directly.
func AwaitsOpening(status *v1.RestoreStatus, now time.Time) bool {
	cutOver := CutOverOf(status)
	return IsFollowing(status) && (cutOver == nil || now.Sub(status.CompletedAt.Time) < 3*time.Second)
}

var errNoServer = errors.New("the cluster follows a server, and would lose its copy: put spec.restore.server back, " +
	"and cut over first. To start anew, delete this resource and its PVCs")

// followSource decides for a cluster that has not cut over.
func followSource(in Input) Decision {
	rc := in.Cluster
	status := cmp.Or(Standing(rc, in.Observation, in.Now), &v1.RestoreStatus{State: v1.RestoreLoading})
	status.Follow = cmp.Or(status.Follow, &v1.FollowStatus{})
	spec := rc.Spec.Restore
	if in.Report != nil && in.Report.CutOver != nil {
		return complete(in, status, *in.Report.CutOver)
	}
	if spec == nil || spec.Server == nil {
		return Decision{Status: status, Problem: plan.Refuse(plan.InvalidSpec, errNoServer)}
	}
	wantsCutOver := !spec.Follow && status.State == v1.RestoreFollowing
	isForced := wantsCutOver && rc.Annotations[v1.AnnotationForceCutOver] == strconv.FormatInt(rc.Generation, 10)
	switch {
	case isForced && in.Report == nil && isLagging(status): // opening the cluster shuts the worker out, wherever it is
		at, histories := metav1.NewMicroTime(in.Now), status.Follow.SourceHistories
		return complete(in, status, v1.CutOver{At: at, Forced: true, SourceHistories: histories})
	case in.Job == nil && !IsFollowing(rc.Status.Restore) && !in.WasFollowing && !in.IsReady:
		return Decision{Status: rc.Status.Restore}
	}
	d := keepWorker(in, status)
	if d.RemoveJob || in.Report == nil {
		return d
	}
	instruction := workerapi.Instruction{CutOver: wantsCutOver, Force: isForced}
	if slices.Contains(in.AcceptedLosses, in.Report.Consent) {
		instruction.Consent = in.Report.Consent
	}
	if instruction != (workerapi.Instruction{}) {
		d.Instruct = &instruction
	}
	d.Events = followEvents(rc.Status.Restore, status)
	return d
}

// leavingLostPod lets the next worker start while the last may still run, which is safe for those that follow.
func leavingLostPod(in Input, d Decision) Decision {
	d.LeavesPod = d.RemoveJob && in.JobState.NodeIsLost
	return d
}

// keepWorker has one Job run the task of following, whatever ends it.
func keepWorker(in Input, status *v1.RestoreStatus) Decision {
	rc := in.Cluster
	d := Decision{Status: status}
	result := in.JobState.Result
	switch {
	case in.Job == nil && isTooSoonToRetry(rc, in.Now):
	case in.Job == nil:
		d.Start = &workerapi.Task{
			Verb: workerapi.Follow, Cluster: rc.Name, Server: rc.Spec.Restore.Server, CutOver: status.Follow.CutOver,
		}
		d.Events = []plan.Event{{Reason: Following, Message: "start Job " + resources.RestoreJobName(rc.Name)}}
	case in.Job.DeletionTimestamp != nil || !resources.IsJobFor(in.Job, rc.Spec.Restore, true):
		d.RemoveJob = true
	case in.JobErr != nil:
		d.Problem = in.JobErr
	case result != nil:
		d.RemoveJob = true
		status.Failure = failureOf(in, result)
		if status.Failure.Attempts == 1 { // it goes on where it was, if it is quick
			status.Failure.RetryAt = metav1.NewTime(in.Now.Truncate(time.Second))
		}
	case in.JobState.NodeIsLost:
		d.RemoveJob = true
	case in.JobState.Obstacle != "":
		d.Problem = plan.Refuse(plan.PodFailing, fmt.Errorf("the pod of Job %s: %s", in.Job.Name, in.JobState.Obstacle))
	}
	return d
}

// complete records a cut-over. The cluster is opened only once that is stored, and no worker can be started again.
func complete(in Input, status *v1.RestoreStatus, cutOver v1.CutOver) Decision {
	status.State = v1.RestoreComplete
	status.CompletedAt = new(metav1.NewTime(in.Now))
	status.Failure = nil
	follow := status.Follow
	follow.CutOver, follow.Consent, follow.SourceHistories = &cutOver, "", nil
	event := plan.Event{Reason: CuttingOver, Message: "the source's writes are paused, and the cluster has them all"}
	if cutOver.Forced {
		event.Warning = true
		event.Message = fmt.Sprintf("the cut-over is forced: the lag was %d s when the source last answered",
			follow.LastKnownLagSeconds)
	} else {
		follow.LagSeconds, follow.LastKnownLagSeconds, follow.SyncedAt = 0, 0, nil
	}
	return Decision{UnmarkClaims: true, Status: status, Events: []plan.Event{event}}
}

// afterCutOver opens the cluster, and then has the worker guard the source for a while.
func afterCutOver(in Input) Decision {
	status := Standing(in.Cluster, in.Observation, in.Now)
	cutOver := status.Follow.CutOver
	switch {
	case cutOver.OpenedAt == nil:
		cutOver.OpenedAt = new(metav1.NewMicroTime(in.Now))
		return Decision{
			Open: true, Status: status,
			Events: []plan.Event{{Reason: CuttingOver, Message: "the cluster takes writes"}},
		}
	case !isGuarded(in.Cluster, in.Now):
		status.Failure = nil
		return Decision{Status: status, RemoveJob: in.Job != nil}
	case in.Report != nil && in.Report.CutOver == nil: // the cut-over was forced without it
		return Decision{Status: status, RemoveJob: true}
	default:
		return keepWorker(in, status)
	}
}

func isGuarded(rc *v1.RedisCluster, now time.Time) bool {
	hasServer := rc.Spec.Restore != nil && rc.Spec.Restore.Server != nil
	return hasServer && now.Sub(CutOverOf(rc.Status.Restore).At.Time) < guardTime
}
