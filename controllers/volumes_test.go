package controllers

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
)

func TestInvariant1AClaimThatAwaitsDataIsNotEmpty(t *testing.T) {
	for name, tt := range map[string]struct {
		spec corev1.PersistentVolumeClaimSpec
		want plan.Volume
	}{
		"a new volume":    {corev1.PersistentVolumeClaimSpec{}, plan.Unbound},
		"a snapshot":      {corev1.PersistentVolumeClaimSpec{DataSource: &corev1.TypedLocalObjectReference{}}, plan.Bound},
		"a populator":     {corev1.PersistentVolumeClaimSpec{DataSourceRef: &corev1.TypedObjectReference{}}, plan.Bound},
		"a chosen volume": {corev1.PersistentVolumeClaimSpec{Selector: &metav1.LabelSelector{}}, plan.Bound},
	} {
		if got := new(pass).volumeState(t.Context(), &corev1.PersistentVolumeClaim{Spec: tt.spec}, &corev1.Pod{}); got != tt.want {
			t.Errorf("%s: the state is %d, want %d", name, got, tt.want)
		}
	}
}
