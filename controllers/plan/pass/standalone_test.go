package pass

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

func TestServicesOfAStandaloneCluster(t *testing.T) {
	both := resources.ServiceLabels{Primary: true, Sentinel: true}
	onlySentinel := resources.ServiceLabels{Sentinel: true}
	answering := func() *plan.Member { return &plan.Member{Pod: &plan.Pod{Ready: true}, Agent: &agentapi.Status{}} }
	silent, starting := &plan.Member{Pod: &plan.Pod{Ready: true}}, &plan.Member{Pod: &plan.Pod{}}
	primary := answering()
	for name, tt := range map[string]struct {
		member, primary *plan.Member
		isNew           bool
		have, want      resources.ServiceLabels
	}{
		"a new primary":                    {member: primary, primary: primary, want: both},
		"a replica":                        {member: answering(), primary: primary, have: both, want: onlySentinel},
		"a pod that starts":                {member: starting, primary: primary, have: both, want: onlySentinel},
		"a pod whose Node is lost":         {member: silent, primary: primary, have: both},
		"an operator that sees no primary": {member: silent, have: both, want: both},
		"a restart of every pod":           {member: starting, have: both, want: both},
		"a new cluster":                    {member: starting, isNew: true, have: both, want: onlySentinel},
	} {
		rc := newCluster()
		rc.Spec.ClusterMode = v1.ClusterModeDisabled
		if !tt.isNew {
			rc.Status.FormedAt = &metav1.Time{Time: now}
		}
		pod := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Labels: map[string]string{}}}
		tt.have.ApplyTo(pod.Labels)
		if got := serviceLabelsOf(rc, tt.member, tt.primary, pod); got != tt.want {
			t.Errorf("%s: got %+v, want %+v", name, got, tt.want)
		}
	}
}

func TestInvariant2ServersOfTheOtherModeAreNotAdopted(t *testing.T) {
	rc, seen, history := started()
	rc.Spec.ClusterMode = v1.ClusterModeDisabled
	d := Decide(rc, seen, history, options)
	if d.Setup != nil || d.Proceed || len(d.Problems) != 1 || plan.RefusalReason(d.Problems[0]) != plan.InvalidSpec {
		t.Errorf("the pass may write, or has the problems %v", d.Problems)
	}
}
