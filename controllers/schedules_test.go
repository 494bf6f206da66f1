package controllers

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

func TestScheduleSaysWhenARunWaitsPastTheNext(t *testing.T) {
	waiting, now := &v1.RedisBackup{}, time.Now()
	setBackupState(waiting, v1.BackupPending, reasonAwaitingCluster, "waiting")
	for next, want := range map[time.Duration]string{time.Hour: "Scheduled", 0: "AwaitingCluster"} {
		s := &v1.RedisBackupSchedule{}
		s.Status.NextAt = new(metav1.NewTime(now.Add(next)))
		if summarizeSchedule(s, []*v1.RedisBackup{completeBackup(), waiting}, nil, nil, now); s.Status.Conditions[0].Reason != want {
			t.Errorf("with the next run in %s: %+v", next, s.Status.Conditions)
		}
	}
}

func TestScheduleSaysWhyItCannotCreateABackup(t *testing.T) {
	s := &v1.RedisBackupSchedule{
		ObjectMeta: metav1.ObjectMeta{Name: "nightly", UID: "1", CreationTimestamp: metav1.NewTime(time.Now().Add(-time.Hour))},
		Spec:       v1.RedisBackupScheduleSpec{Schedule: "* * * * *"},
	}
	kube := fake.NewClientBuilder().WithScheme(NewScheme()).WithObjects(s).WithInterceptorFuncs(interceptor.Funcs{
		Create: func(context.Context, client.WithWatch, client.Object, ...client.CreateOption) error {
			return errors.New("exceeded quota")
		},
	}).WithStatusSubresource(s).Build()
	key := client.ObjectKeyFromObject(s)
	_, err := scheduleReconciler{&operator{store: store{client: kube, live: kube}}}.Reconcile(t.Context(), ctrl.Request{NamespacedName: key})
	if readErr := kube.Get(t.Context(), key, s); err == nil || readErr != nil {
		t.Fatalf("the pass gave %v, and reading the schedule %v", err, readErr)
	}
	if c := s.Status.Conditions; len(c) != 1 || c[0].Reason != string(reasonStepFailed) || !strings.Contains(c[0].Message, "exceeded quota") {
		t.Errorf("the conditions are %+v", c)
	}
}
