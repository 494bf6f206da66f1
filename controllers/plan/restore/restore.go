// Package restore decides the steps that fill a new cluster from a backup or from a server. It does no I/O.
//
// A restore empties the cluster first, so this package guards invariant 2: a restore runs only in a cluster that has
// refused clients ever since it was seen to be empty. The status records that and, since volumes outlive the status,
// so does an annotation on each PersistentVolumeClaim. Both records are cleared before the first client is let in.
package restore

import (
	"errors"
	"time"

	batchv1 "k8s.io/api/batch/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// Restoring is the reason of a restore's findings and events.
const Restoring plan.Reason = "Restoring"

// Observation is what exists of a restore.
type Observation struct {
	// Job is nil if there is none. JobState is how it stands, unless that could not be read.
	Job      *batchv1.Job
	JobState plan.JobState
	JobErr   error
	// Report is from a worker that follows a source. It is nil if none has answered, and ReportErr may say why.
	Report    *workerapi.Report
	ReportErr error
	// Source is the RedisBackup that the spec names. It is nil if there is none, or if that could not be read.
	Source    *v1.RedisBackup
	SourceErr error
	// ClaimsAreMarked is whether a PersistentVolumeClaim has resources.AnnotationRestoring.
	ClaimsAreMarked bool
	// WasFollowing is whether the data is that of a cluster which follows a server, whatever the status has kept of it.
	WasFollowing bool
	// Orphan is the Job of an earlier resource of the same name, or nil.
	Orphan *batchv1.Job
}

// HasEnded reports whether a cluster has been filled, or was found to need no filling.
func HasEnded(status *v1.RestoreStatus) bool {
	return status != nil && status.State != v1.RestoreLoading && status.State != v1.RestoreFollowing
}

// IsActive reports whether a restore has a worker, or may need one.
func IsActive(rc *v1.RedisCluster, seen Observation, now time.Time) bool {
	status := rc.Status.Restore
	isUnderWay := status != nil && !HasEnded(status)
	return isUnderWay || seen.Job != nil || (CutOverOf(status) != nil && isGuarded(rc, now))
}

func hasBegun(rc *v1.RedisCluster, seen Observation) bool {
	return rc.Status.Restore != nil || seen.Job != nil || seen.ClaimsAreMarked || seen.WasFollowing
}

// AwaitsData reports whether clients have to be refused. Stored is nil for a cluster that has no settings yet.
func AwaitsData(rc *v1.RedisCluster, seen Observation, stored *agentapi.Settings) bool {
	if HasEnded(rc.Status.Restore) {
		return false
	}
	hasNeverHadClients := stored == nil || stored.Restoring
	return hasBegun(rc, seen) || (rc.Spec.Restore != nil && hasNeverHadClients)
}

// Input is all that the next step of a restore depends on.
type Input struct {
	Observation
	Cluster *v1.RedisCluster
	// AwaitsData is the result of the function of that name.
	AwaitsData bool
	// HasKeys is whether any node holds a key, and IsReady whether all else about the cluster matches its spec.
	HasKeys, IsReady bool
	Now              time.Time
	// AcceptedLosses are the consents that the user has given.
	AcceptedLosses []string
}

// Decision is the next step of a restore. At most one of its actions is set.
type Decision struct {
	// Start marks the claims, and then creates a Job for the task.
	Start *workerapi.Task
	// RemoveJob deletes the Job.
	RemoveJob bool
	// LeavesPod is whether it does so without waiting for the Job's pod, whose Node is lost.
	LeavesPod bool
	// RemoveOrphan deletes the Orphan.
	RemoveOrphan bool
	// UnmarkClaims records that the volumes hold all the data.
	UnmarkClaims bool
	// Instruct is for the worker that follows a source.
	Instruct *workerapi.Instruction
	// Open lets clients write to a cluster that has cut over.
	Open bool

	// Status and Events hold unless an action other than RemoveJob fails.
	Status *v1.RestoreStatus
	Events []plan.Event

	// Problem is why the restore cannot go on, and Waits what it waits for.
	Problem error
	Waits   []plan.Finding
}

// Decide returns the next step.
func Decide(in Input) Decision {
	rc := in.Cluster
	status := rc.Status.Restore
	isWanted := rc.Spec.Restore != nil
	mayHaveOwnData := in.HasKeys || !in.AwaitsData
	switch {
	case in.Orphan != nil && in.Orphan.DeletionTimestamp == nil:
		return Decision{Status: status, RemoveOrphan: true}
	case isWanted && !hasBegun(rc, in.Observation) && mayHaveOwnData:
		return Decision{
			Status: &v1.RestoreStatus{State: v1.RestoreSkipped},
			Events: []plan.Event{{Reason: Restoring, Message: "nothing is restored: the cluster has data of its own"}},
		}
	case CutOverOf(status) != nil:
		return leavingLostPod(in, afterCutOver(in))
	case !in.AwaitsData:
		return Decision{Status: status, RemoveJob: in.Job != nil}
	case IsFollowing(status) || in.WasFollowing || (isWanted && rc.Spec.Restore.Follow):
		return leavingLostPod(in, followSource(in))
	case !isWanted:
		return Decision{Status: status, Problem: plan.Refuse(plan.InvalidSpec, errAbandoned)}
	case in.Job != nil:
		return awaitJob(in)
	case !in.IsReady || isTooSoonToRetry(rc, in.Now):
		return Decision{Status: status}
	default:
		return start(in)
	}
}

var errAbandoned = errors.New("a restore has begun and not ended, so the data is incomplete: delete this resource, " +
	"and either create it again with spec.restore or delete its PVCs too")

const refusesClientsMessage = "clients are refused until all the data is in"

// Findings keep a cluster from being Ready until its clients are let in. Status is the one after the decision.
func Findings(in Input, status *v1.RestoreStatus, refusesClients bool) []plan.Finding {
	if HasFollowed(status) {
		if findings := followFindings(in.Cluster, status, in.Observation, in.Now); findings != nil {
			return findings
		}
	} else if failure := lastFailure(status, in.Cluster.Generation); failure != nil {
		message := "the restore failed, and will be tried again: " + failure.Message
		return []plan.Finding{{Reason: plan.Reason(failure.Reason), Message: message, Fault: true}}
	}
	if refusesClients {
		hasJob := in.Job != nil // a Job has bounds of its own
		return []plan.Finding{{Reason: Restoring, Message: refusesClientsMessage, NeverStalls: hasJob}}
	}
	return nil
}

// lastFailure returns nil if there has been none since the spec last changed.
func lastFailure(status *v1.RestoreStatus, generation int64) *v1.RestoreFailure {
	if status == nil || status.Failure == nil || status.Failure.Generation != generation {
		return nil
	}
	return status.Failure
}

func isTooSoonToRetry(rc *v1.RedisCluster, now time.Time) bool {
	failure := lastFailure(rc.Status.Restore, rc.Generation)
	return failure != nil && now.Before(failure.RetryAt.Time)
}
