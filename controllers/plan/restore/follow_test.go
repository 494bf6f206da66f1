package restore

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// following returns the input for a cluster that follows with no lag.
func following(t *testing.T) Input {
	now := time.Unix(2e9, 0)
	rc := &v1.RedisCluster{ObjectMeta: metav1.ObjectMeta{Name: "cache", Generation: 2}}
	rc.Spec.Restore = &v1.Restore{Server: &v1.Server{Address: "old:6379"}, Follow: true}
	rc.Status.Restore = &v1.RestoreStatus{State: v1.RestoreFollowing, Follow: &v1.FollowStatus{
		SyncedAt: new(metav1.NewTime(now.Add(-time.Second))), SourceHistories: []string{"abc"},
	}}
	job, err := resources.RestoreJob(rc, workerapi.Task{Verb: workerapi.Follow}, resources.PodOptions{})
	if err != nil {
		t.Fatal(err)
	}
	seen := Observation{Job: job, Report: &workerapi.Report{HasCopy: true}, ClaimsAreMarked: true, WasFollowing: true}
	return Input{Observation: seen, Cluster: rc, Now: now}
}

func describeFollowing(in Input) string {
	in.AwaitsData = AwaitsData(in.Cluster, in.Observation, nil)
	d := Decide(in)
	parts := []string{string(d.Status.State)}
	for _, step := range []struct {
		isTaken bool
		name    string
	}{
		{d.RemoveJob, "remove"}, {d.LeavesPod, "leave the pod"}, {d.UnmarkClaims, "unmark"}, {d.Open, "open"},
		{d.Problem != nil, "problem"},
	} {
		if step.isTaken {
			parts = append(parts, step.name)
		}
	}
	if d.Start != nil {
		parts = append(parts, fmt.Sprint("start ", d.Start.Verb, " guard=", d.Start.CutOver != nil))
	}
	if d.Instruct != nil && d.Instruct.CutOver {
		parts = append(parts, fmt.Sprint("cut over, force=", d.Instruct.Force))
	}
	if done := CutOverOf(d.Status); done != nil && done.Forced {
		parts = append(parts, fmt.Sprint("forced ", done.SourceHistories))
	}
	for _, finding := range Findings(in, d.Status, false) {
		if finding.Fault {
			finding.Reason += " (fault)"
		}
		parts = append(parts, string(finding.Reason))
	}
	return strings.Join(parts, ", ")
}

func TestInvariant2FollowingNeverEmptiesOrOpensByAccident(t *testing.T) {
	type edit = func(*Input)
	cutOver := func(in *Input) { in.Cluster.Spec.Restore.Follow = false }
	force := func(generation string) edit {
		return func(in *Input) { in.Cluster.Annotations = map[string]string{v1.AnnotationForceCutOver: generation} }
	}
	noJob := func(in *Input) { in.Job, in.Report = nil, nil }
	silent := func(in *Input) { in.Report, in.ReportErr = nil, errors.New("timeout") }
	later := func(d time.Duration) edit { return func(in *Input) { in.Now = in.Now.Add(d) } }
	reports := func(reason workerapi.Reason, lag time.Duration) edit {
		return func(in *Input) { in.Report.Reason, in.Report.Lag = reason, lag }
	}
	hasCutOver := func(in *Input) {
		cutOver(in)
		in.Report.CutOver = &v1.CutOver{At: metav1.NewMicroTime(in.Now)}
		in.Cluster.Status.Restore.State = v1.RestoreComplete
		in.Cluster.Status.Restore.Follow.CutOver = in.Report.CutOver.DeepCopy()
	}
	opened := func(in *Input) { CutOverOf(in.Cluster.Status.Restore).OpenedAt = new(metav1.NewMicroTime(in.Now)) }
	for name, tt := range map[string]struct {
		edits []edit
		want  string
	}{
		"at rest":           {nil, "Following"},
		"a failover":        {[]edit{reports(workerapi.SourceFailed, 5*time.Second)}, "Following"},
		"an outage":         {[]edit{reports(workerapi.SourceFailed, time.Minute)}, "Following, SourceFailed (fault)"},
		"a new password":    {[]edit{reports(workerapi.AccessDenied, 0)}, "Following, AccessDenied (fault)"},
		"too many writes":   {[]edit{reports("", time.Minute)}, "Following, Lagging"},
		"a silent worker":   {[]edit{silent, later(time.Minute)}, "Following, JobFailed (fault)"},
		"no Job, not Ready": {[]edit{noJob}, "Following, start follow guard=false"},
		"a lost Node": {
			[]edit{silent, func(in *Input) { in.JobState = plan.JobState{NodeIsLost: true} }},
			"Following, remove, leave the pod",
		},
		"the server is edited out": {
			[]edit{func(in *Input) { in.Cluster.Spec.Restore = &v1.Restore{BackupName: "b"} }, noJob},
			"Following, problem, CuttingOver",
		},
		"created again to cut over": {
			[]edit{cutOver, noJob, func(in *Input) { in.Cluster.Status.Restore = nil }},
			"Loading, start follow guard=false, Restoring",
		},
		"a cut-over":         {[]edit{cutOver}, "Following, cut over, force=false, CuttingOver"},
		"an old annotation":  {[]edit{cutOver, force("1")}, "Following, cut over, force=false, CuttingOver"},
		"forced":             {[]edit{cutOver, force("2")}, "Following, cut over, force=true, CuttingOver"},
		"one report is lost": {[]edit{cutOver, force("2"), silent}, "Following, CuttingOver"},
		"forced alone": {
			[]edit{cutOver, force("2"), silent, later(time.Minute)}, "Complete, unmark, forced [abc], CuttingOver",
		},
		"taken back too late": {
			[]edit{func(in *Input) { in.Report.CutOver = &v1.CutOver{} }}, "Complete, unmark, CuttingOver",
		},
		"recorded":     {[]edit{hasCutOver}, "Complete, open, CuttingOver"},
		"guarded":      {[]edit{hasCutOver, opened}, "Complete"},
		"a lost guard": {[]edit{hasCutOver, opened, noJob}, "Complete, start follow guard=true"},
		"a day later":  {[]edit{hasCutOver, opened, later(25 * time.Hour)}, "Complete, remove"},
		"the source is written": {
			[]edit{hasCutOver, opened, func(in *Input) { in.Report.CutOver.SourceWritten = "it is" }},
			"Complete, SourceWritten (fault)",
		},
	} {
		in := following(t)
		for _, edit := range tt.edits {
			edit(&in)
		}
		if got := describeFollowing(in); got != tt.want {
			t.Errorf("%s: got %s, want %s", name, got, tt.want)
		}
	}
}
