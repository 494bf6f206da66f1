package restore

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/digest"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

func restoringCluster() *v1.RedisCluster {
	rc := &v1.RedisCluster{ObjectMeta: metav1.ObjectMeta{Name: "cache", Generation: 1}}
	rc.Spec.Restore = &v1.Restore{BackupName: "nightly"}
	return rc
}

func TestInvariant2OnlyAClusterThatNeverHadClientsAwaitsData(t *testing.T) {
	locked, open := &agentapi.Settings{Restoring: true}, &agentapi.Settings{}
	complete := &v1.RestoreStatus{State: v1.RestoreComplete}
	for name, tt := range map[string]struct {
		status *v1.RestoreStatus
		seen   Observation
		stored *agentapi.Settings
		want   bool
	}{
		"a new cluster":                {want: true},
		"clients are still refused":    {stored: locked, want: true},
		"clients have been let in":     {stored: open},
		"the claims hold half of it":   {seen: Observation{ClaimsAreMarked: true}, stored: open, want: true},
		"the restore has just ended":   {status: complete, seen: Observation{Job: &batchv1.Job{}}, stored: locked},
		"its settings were made anew":  {status: complete},
		"the status says it has begun": {status: &v1.RestoreStatus{State: v1.RestoreLoading}, stored: open, want: true},
	} {
		rc := restoringCluster()
		rc.Status.Restore = tt.status
		if got := AwaitsData(rc, tt.seen, tt.stored); got != tt.want {
			t.Errorf("%s: %t", name, got)
		}
	}
}

// summary puts a decision in a few words.
func summary(d Decision) string {
	var parts []string
	switch {
	case d.Start != nil:
		parts = append(parts, "start from "+d.Start.Path)
	case d.RemoveJob:
		parts = append(parts, "remove the Job")
	case d.UnmarkClaims:
		parts = append(parts, "unmark the claims")
	}
	if d.Status != nil {
		parts = append(parts, string(d.Status.State))
	}
	if d.Status != nil && d.Status.Failure != nil {
		parts = append(parts, fmt.Sprint("failure ", d.Status.Failure.Attempts))
	}
	if d.Status != nil && d.Status.UsesServer && (d.Start == nil || d.Start.UsesServer) {
		parts = append(parts, "with a server")
	}
	if d.Problem != nil {
		parts = append(parts, string(plan.RefusalReason(d.Problem)))
	}
	if len(d.Waits) > 0 {
		parts = append(parts, "wait")
	}
	return strings.Join(parts, ", ")
}

func TestRestoreTakesOneStepAtATime(t *testing.T) {
	now := time.Unix(1000, 0)
	backupIs := func(condition string) func(*Input) {
		return func(in *Input) {
			in.Source = &v1.RedisBackup{Status: v1.RedisBackupStatus{Path: "path"}}
			in.Source.Status.Conditions = []metav1.Condition{{Type: condition, Status: metav1.ConditionTrue}}
		}
	}
	jobIs := func(state plan.JobState) func(*Input) {
		return func(in *Input) {
			in.Job = &batchv1.Job{}
			revision := digest.Of(in.Cluster.Spec.Restore)
			in.Job.Annotations = map[string]string{resources.AnnotationRevision: revision}
			in.JobState = state
		}
	}
	failedOnce := func(retryIn time.Duration) func(*Input) {
		return func(in *Input) {
			failure := &v1.RestoreFailure{Attempts: 1, Generation: 1, RetryAt: metav1.NewTime(now.Add(retryIn))}
			in.Cluster.Status.Restore = &v1.RestoreStatus{State: v1.RestoreLoading, Failure: failure}
		}
	}
	var (
		running    = jobIs(plan.JobState{})
		succeeded  = jobIs(plan.JobState{Result: &workerapi.Result{}})
		failed     = jobIs(plan.JobState{Result: &workerapi.Result{Reason: workerapi.BackupDamaged}})
		unreadable = jobIs(plan.JobState{Result: &workerapi.Result{Reason: workerapi.FormatTooNew, NeedsServer: true}})
		usesServer = func(in *Input) {
			in.Cluster.Status.Restore = loading(in.Cluster)
			in.Cluster.Status.Restore.UsesServer = true
		}
		hasKeys     = func(in *Input) { in.HasKeys = true }
		hasClients  = func(in *Input) { in.AwaitsData = false }
		dropRestore = func(in *Input) { in.Cluster.Spec.Restore = nil }
		editSpec    = func(in *Input) {
			in.Cluster.Generation++
			in.Cluster.Spec.Restore.BackupName = "another"
		}
	)
	type edits = []func(*Input)
	for name, tt := range map[string]struct {
		edits edits
		want  string
	}{
		"all is ready":                 {nil, "start from path, Loading"},
		"the cluster is still forming": {edits{func(in *Input) { in.IsReady = false }}, ""},
		"its volumes came with keys":   {edits{hasKeys}, "Skipped"},
		"it has had clients":           {edits{hasClients}, "Skipped"},
		"there is no such backup":      {edits{func(in *Input) { in.Source = nil }}, "BackupNotFound"},
		"the backup has failed":        {edits{backupIs(v1.ConditionFailed)}, "BackupNotFound"},
		"the backup is under way":      {edits{backupIs("")}, "wait"},
		"the Job loads keys":           {edits{running, hasKeys}, "Loading"},
		"its pod cannot start":         {edits{jobIs(plan.JobState{Obstacle: "no image"})}, "Loading, PodFailing"},
		"it is for another spec":       {edits{succeeded, editSpec}, "remove the Job, Loading"},
		"it has failed":                {edits{failed}, "remove the Job, Loading, failure 1"},
		"it has failed again":          {edits{failedOnce(0), failed}, "remove the Job, Loading, failure 2"},
		"it is too soon to try again":  {edits{failedOnce(time.Second)}, "Loading, failure 1"},
		"it is time to try again":      {edits{failedOnce(0)}, "start from path, Loading, failure 1"},
		"the spec has been corrected":  {edits{failedOnce(time.Hour), editSpec}, "start from path, Loading, failure 1"},
		"it meets an unknown type":     {edits{unreadable}, "remove the Job, Loading, with a server"},
		"it starts again for that":     {edits{usesServer}, "start from path, Loading, with a server"},
		"other data may need none": {
			edits{failedOnce(0), usesServer, editSpec}, "start from path, Loading, failure 1",
		},
		"it has worked":           {edits{succeeded}, "unmark the claims, Complete"},
		"clients are in":          {edits{succeeded, hasClients}, "remove the Job"},
		"the spec has dropped it": {edits{running, dropRestore}, "InvalidSpec"},
	} {
		in := Input{Cluster: restoringCluster(), AwaitsData: true, IsReady: true, Now: now}
		backupIs(v1.ConditionComplete)(&in)
		for _, edit := range tt.edits {
			edit(&in)
		}
		before := in.Cluster.DeepCopy()
		if got := summary(Decide(in)); got != tt.want {
			t.Errorf("%s: got %q, want %q", name, got, tt.want)
		}
		if !reflect.DeepEqual(before, in.Cluster) {
			t.Errorf("%s: deciding changed the cluster", name)
		}
	}
}
