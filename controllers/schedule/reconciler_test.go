package schedule

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// hourly returns a schedule that was created at a time.
func hourly(created time.Time) *v1.RedisBackupSchedule {
	return &v1.RedisBackupSchedule{
		ObjectMeta: metav1.ObjectMeta{Name: "hourly", UID: "1", CreationTimestamp: metav1.NewTime(created)},
		Spec:       v1.RedisBackupScheduleSpec{Schedule: "0 * * * *", Keep: 1},
	}
}

func hour(n int) time.Time { return time.Date(2030, 1, 1, n, 0, 0, 0, time.UTC) }

func complete(b *v1.RedisBackup) *v1.RedisBackup {
	b.Status = v1.RedisBackupStatus{State: v1.BackupComplete, Keys: new(int64(1))}
	b.Status.Conditions = []metav1.Condition{kube.Condition(v1.ConditionComplete, true, v1.BackupComplete, "")}
	return b
}

func waiting(b *v1.RedisBackup) *v1.RedisBackup {
	b.Status.State = v1.BackupPending
	b.Status.Conditions = []metav1.Condition{kube.Condition(v1.ConditionComplete, false, plan.AwaitingCluster, "")}
	return b
}

func TestScheduleMakesOneBackupAtATime(t *testing.T) {
	type backups = []*v1.RedisBackup
	at := func(n int) *v1.RedisBackup { return resources.ScheduledBackup(hourly(hour(0)), hour(n)) }
	outdated := waiting(at(2))
	outdated.Spec.ClusterName = "another"
	attempted := outdated.DeepCopy()
	attempted.Status.FailedAttempts = 1
	for name, tt := range map[string]struct {
		backups backups
		suspend bool
		want    []string
	}{
		"a run is due":              {want: []string{"create 03:00:00"}},
		"the schedule is suspended": {suspend: true},
		"the last run is under way": {backups: backups{waiting(at(2))}},
		"it waits under an old spec": {
			backups: backups{outdated},
			want:    []string{"delete 02:00:00", "create 02:00:00"},
		},
		"it waits under an old spec, and may have files": {
			backups: backups{attempted},
			want:    []string{"create 02:00:01", "discard 02:00:00"},
		},
		"there is one backup too many": {
			backups: backups{complete(at(1)), complete(at(2))},
			want:    []string{"create 03:00:00", "discard 01:00:00"},
		},
	} {
		s := hourly(hour(0))
		s.Spec.Suspend = tt.suspend
		next := decide(s, tt.backups, hour(3))
		var got []string
		note := func(verb string, b *v1.RedisBackup) {
			if b != nil {
				got = append(got, verb+" "+resources.ScheduledAt(s, b).Format(time.TimeOnly))
			}
		}
		note("delete", next.replace)
		note("create", next.create)
		for _, b := range next.discard {
			note("discard", b)
		}
		if !slices.Equal(got, tt.want) {
			t.Errorf("%s: got %q, want %q", name, got, tt.want)
		}
	}
}

func TestScheduleSaysWhenARunWaitsPastTheNext(t *testing.T) {
	s := hourly(hour(0))
	s.Status.LastScheduledAt = new(metav1.NewTime(hour(2)))
	backups := []*v1.RedisBackup{
		complete(resources.ScheduledBackup(s, hour(1))),
		waiting(resources.ScheduledBackup(s, hour(2))),
	}
	for now, want := range map[time.Time]string{hour(2): "Scheduled", hour(3): "AwaitingCluster"} {
		status := statusOf(s, decide(s, backups, now), outcome{backups: backups}, now)
		if status.Conditions[0].Reason != want {
			t.Errorf("at %s: %+v", now, status.Conditions)
		}
	}
}

func TestScheduleSaysWhyItCannotCreateABackup(t *testing.T) {
	s := hourly(time.Now().Add(-2 * time.Hour))
	overQuota := interceptor.Funcs{
		Create: func(context.Context, client.WithWatch, client.Object, ...client.CreateOption) error {
			return errors.New("exceeded quota")
		},
	}
	api := fake.NewClientBuilder().
		WithScheme(resources.NewScheme()).
		WithObjects(s).
		WithStatusSubresource(s).
		WithInterceptorFuncs(overQuota).
		Build()
	key := client.ObjectKeyFromObject(s)
	_, err := Reconciler{Client: kube.NewClient(api, api)}.Reconcile(t.Context(), ctrl.Request{NamespacedName: key})
	if readErr := api.Get(t.Context(), key, s); err == nil || readErr != nil {
		t.Fatalf("the pass gave %v, and reading the schedule %v", err, readErr)
	}
	got := s.Status.Conditions
	if len(got) != 1 || got[0].Reason != string(plan.StepFailed) || !strings.Contains(got[0].Message, "quota") {
		t.Errorf("the conditions are %+v", got)
	}
}

func TestRunIsUnderWayUntilItsStatusSaysOtherwise(t *testing.T) {
	b := resources.ScheduledBackup(hourly(hour(0)), hour(1))
	b.Status = v1.RedisBackupStatus{State: v1.BackupRunning, Path: "somewhere"}
	resources.MarkStored(b)
	if firstUnderWay([]*v1.RedisBackup{b}) == nil {
		t.Error("a run that has yet to be recorded as ended lets the next begin")
	}
	b.Status = v1.RedisBackupStatus{}
	if firstUnderWay([]*v1.RedisBackup{b}) != nil {
		t.Error("a backup that has come back without its status holds the schedule up")
	}
}
