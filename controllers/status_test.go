package controllers

import (
	"fmt"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
)

func TestInvariant8ConditionsSayWhatWasSeen(t *testing.T) {
	fault, work := plan.Finding{Reason: plan.PodFailing, Fault: true}, plan.Finding{Reason: plan.Scaling}
	for want, tt := range map[string]struct {
		served   int
		findings []plan.Finding
	}{
		"Ready True True False False":      {16384, nil},
		"Scaling False True True False":    {16384, []plan.Finding{work}},
		"PodFailing False False True True": {16383, []plan.Finding{fault, work}},
	} {
		rc := &v1.RedisCluster{ObjectMeta: metav1.ObjectMeta{Generation: 7}, Spec: v1.RedisClusterSpec{ReplicasPerShard: new(int32(1))}}
		status := buildStatus(rc, plan.Summary{Served: tt.served}, tt.findings, time.Now())
		got := status.State
		for _, c := range status.Conditions[:4] {
			if got += " " + string(c.Status); c.ObservedGeneration != 7 {
				t.Errorf("%s has generation %d", c.Type, c.ObservedGeneration)
			}
		}
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestMigrationProgressNeverGoesBack(t *testing.T) {
	var status *v1.MigrationStatus
	var shown []string
	for _, left := range []int{100, 60, -1, 200, 10} {
		status = migration(status, left)
		shown = append(shown, status.Progress)
	}
	if got := fmt.Sprint(shown, migration(status, 0)); got != "[0/100 40/100 40/100 40/240 230/240] <nil>" {
		t.Errorf("got %s", got)
	}
}

func TestInvariant2OnlyAVolumeOnARemovedMachineIsStranded(t *testing.T) {
	machines := []corev1.Node{{ObjectMeta: metav1.ObjectMeta{Labels: map[string]string{corev1.LabelHostname: "here"}}}}
	for pin, want := range map[[2]string]bool{{corev1.LabelHostname, "here"}: false, {corev1.LabelHostname, "gone"}: true, {corev1.LabelTopologyZone, "empty"}: false} {
		affinity := &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{NodeSelectorTerms: []corev1.NodeSelectorTerm{{
			MatchExpressions: []corev1.NodeSelectorRequirement{{Key: pin[0], Operator: corev1.NodeSelectorOpIn, Values: pin[1:]}},
		}}}}
		if isPinnedToNone(affinity, machines) != want || isPinnedToNone(nil, machines) {
			t.Errorf("a volume pinned to %v is not judged %t", pin, want)
		}
	}
}
