package cluster

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

func TestSettingsThatCannotBeStoredHoldUpNoOtherWork(t *testing.T) {
	f := newFixture(t, ownPassword, "mine")
	f.rc.Status.FormedAt = new(metav1.Now())
	f.setPassword("mine", "next")
	f.rc.Spec.Shards = 2
	f.refused = "cache-nodes"
	if _, outcome := f.pass(); len(outcome.Done) > 0 {
		t.Errorf("steps that were planned for other settings were taken: %v", outcome.Done)
	}
	_, outcome := f.pass()
	if len(outcome.Done) != 1 || !errors.Is(errors.Join(outcome.Errors...), errRefused) {
		t.Errorf("the steps were %v, and the errors %v", outcome.Done, outcome.Errors)
	}
}

func TestNoStepActsOnAnObservationThatASlowWriteHasAged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, v1.Auth{})
		f.rc.Status.FormedAt = new(metav1.Now())
		f.rc.Spec.Shards = 2
		f.must(f.api.Delete(t.Context(), resources.ClientServices(f.rc)[0]))
		f.refused = "cache"
		var created []string
		f.beforeCreate = func(object client.Object) {
			if _, isBudget := object.(*policyv1.PodDisruptionBudget); !isBudget {
				created = append(created, kube.Describe(object))
			}
			if object.GetName() == f.refused {
				time.Sleep(10 * time.Second) // as long as an admission webhook takes to time out
			}
		}
		f.pass()
		f.pass()
		want := []string{"Service cache", "StatefulSet cache-1", "Service cache"}
		if !slices.Equal(created, want) {
			t.Errorf("the writes were %q, want %q", created, want)
		}
	})
}

func TestClusterWithHalfARestoreStillGetsItsPods(t *testing.T) {
	f := newFixture(t, v1.Auth{})
	f.rc.Spec.Shards = 2
	f.rc.Status.Restore = &v1.RestoreStatus{State: v1.RestoreLoading}
	next, outcome := f.pass()
	if plan.RefusalReason(next.Restore.Problem) != plan.InvalidSpec || len(outcome.Done) != 1 {
		t.Errorf("the problem is %v, and the steps were %v", next.Restore.Problem, outcome.Done)
	}
}
