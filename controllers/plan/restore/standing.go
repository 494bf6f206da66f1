package restore

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

const (
	// lagPatience is the lag from which a cluster is not Ready. A failover on either side takes less.
	lagPatience = 20 * time.Second
	// syncedInterval is how often the status is written only to say that there still is no lag.
	syncedInterval = 10 * time.Second
)

// Standing returns a copy of the status of a restore, with what the worker reports of following. It takes no step, and
// so holds for a paused cluster too.
func Standing(rc *v1.RedisCluster, seen Observation, now time.Time) *v1.RestoreStatus {
	status := rc.Status.Restore.DeepCopy()
	follow, report := followOf(status), seen.Report
	if follow == nil {
		return status
	}
	if follow.CutOver != nil {
		if report != nil && report.CutOver != nil {
			follow.CutOver.SourceWritten = cmp.Or(report.CutOver.SourceWritten, follow.CutOver.SourceWritten)
			status.Failure = nil
		}
		return status
	}
	if report != nil {
		follow.Consent = report.Consent
		follow.LastRecopy = cmp.Or(report.LastRecopy, follow.LastRecopy)
		follow.CrossSlotCommands = workerapi.WithNotes(follow.CrossSlotCommands, report.CrossSlotCommands...)
		follow.Skipped = workerapi.WithNotes(follow.Skipped, report.Skipped...)
	}
	switch {
	case report != nil && report.HasCopy:
		status.State = v1.RestoreFollowing
		follow.LagSeconds, follow.SourceHistories = int64(report.Lag/time.Second), report.SourceHistories
		if follow.LagSeconds > 0 || follow.SyncedAt == nil || now.Sub(follow.SyncedAt.Time) >= syncedInterval {
			follow.SyncedAt = new(metav1.NewTime(now.Add(-report.Lag).Truncate(time.Second)))
		}
		if report.Reason != workerapi.SourceFailed && report.Reason != workerapi.SourceEmptied {
			follow.LastKnownLagSeconds = follow.LagSeconds
		}
		if follow.LagSeconds == 0 {
			status.Failure = nil
		}
	case follow.SyncedAt != nil:
		follow.LagSeconds = int64(now.Sub(follow.SyncedAt.Time) / time.Second)
	}
	return status
}

func isLagging(status *v1.RestoreStatus) bool {
	return time.Duration(status.Follow.LagSeconds)*time.Second >= lagPatience
}

// followFindings are those of a cluster that has begun to follow.
func followFindings(rc *v1.RedisCluster, status *v1.RestoreStatus, seen Observation, now time.Time) []plan.Finding {
	finding := func(reason plan.Reason, isFault bool, message string) []plan.Finding {
		return []plan.Finding{{Reason: reason, Message: message, Fault: isFault, NeverStalls: !isFault}}
	}
	if cutOver := CutOverOf(rc.Status.Restore); cutOver != nil && cutOver.OpenedAt != nil {
		if written := status.Follow.CutOver.SourceWritten; written != "" && isGuarded(rc, now) {
			return finding(SourceWritten, true, written+": move its clients here, and then remove spec.restore")
		}
		return nil
	}
	report := *cmp.Or(seen.Report, &workerapi.Report{})
	isLoading := status.State == v1.RestoreLoading
	wantsCutOver := rc.Spec.Restore != nil && !rc.Spec.Restore.Follow
	switch reason, fault := workerFault(status, seen, rc.Generation, now); {
	case status.Follow.CutOver != nil:
		return finding(CuttingOver, false, "the cluster is being opened to writes")
	case reason != "":
		return finding(plan.Reason(reason), true, fault)
	case isLoading && wantsCutOver:
		return finding(Restoring, false, "once all the data is in, the source's writes are paused for good, "+
			"because follow has gone back to false")
	case isLoading:
		return finding(Restoring, false, refusesClientsMessage)
	case wantsCutOver:
		why := cmp.Or(report.Message, report.CutOverWaits, "the worker has yet to hold the source")
		return finding(CuttingOver, false, "the cut-over waits: "+why)
	case isLagging(status):
		return finding(Lagging, false, fmt.Sprintf("the cluster is %d s behind its source", status.Follow.LagSeconds))
	default:
		return nil
	}
}

// workerFault returns what keeps the worker from following, unless that is likely to pass in a moment.
func workerFault(
	status *v1.RestoreStatus, seen Observation, generation int64, now time.Time,
) (reason workerapi.Reason, message string) {
	isLoading := status.State == v1.RestoreLoading
	if report := seen.Report; report != nil {
		if report.Reason.MayPass() && !isLoading && !isLagging(status) {
			return "", ""
		}
		return report.Reason, report.Message
	}
	if failure := lastFailure(status, generation); failure != nil && failure.Attempts > 1 {
		return workerapi.Reason(failure.Reason), "the worker keeps ending: " + failure.Message
	}
	if seen.ReportErr == nil {
		return "", ""
	}
	if isLagging(status) || (isLoading && now.Sub(seen.Job.CreationTimestamp.Time) > time.Minute) {
		return workerapi.JobFailed, "the worker does not answer: " + seen.ReportErr.Error()
	}
	return "", ""
}

// followEvents tell what is new in the status.
func followEvents(before, after *v1.RestoreStatus) (events []plan.Event) {
	was, is := cmp.Or(followOf(before), &v1.FollowStatus{}), after.Follow
	tell := func(isWarning bool, message string) {
		events = append(events, plan.Event{Reason: Following, Message: message, Warning: isWarning})
	}
	if after.State == v1.RestoreFollowing && !AllowsReads(before) {
		tell(false, "all the data is in, and clients can read it")
	}
	if is.LastRecopy != nil && (was.LastRecopy == nil || !was.LastRecopy.At.Equal(&is.LastRecopy.At)) {
		tell(false, is.LastRecopy.Message)
	}
	for _, name := range is.CrossSlotCommands {
		if !slices.Contains(was.CrossSlotCommands, name) {
			tell(true, "the source's clients send "+name+" with keys of several slots, which this cluster will refuse")
		}
	}
	for _, what := range is.Skipped {
		if !slices.Contains(was.Skipped, what) {
			tell(true, "not copied: "+what)
		}
	}
	return events
}
