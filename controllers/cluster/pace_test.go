package cluster

import (
	"fmt"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
)

func TestOnlyProgressKeepsThePaceUp(t *testing.T) {
	for name, tt := range map[string]struct {
		degraded metav1.ConditionStatus
		done     []plan.Step
		want     time.Duration
	}{
		"a fault's figures drift":    {metav1.ConditionTrue, nil, slowestInterval},
		"a count rises":              {metav1.ConditionFalse, nil, gossipInterval},
		"steps work despite a fault": {metav1.ConditionTrue, []plan.Step{{}}, time.Millisecond},
	} {
		var got time.Duration
		var p pace
		for second := range int64(60) {
			status := v1.RedisClusterStatus{Conditions: []metav1.Condition{
				{Type: v1.ConditionReady, Status: metav1.ConditionFalse, Message: fmt.Sprint("it is at ", second)},
				{Type: v1.ConditionDegraded, Status: tt.degraded},
			}}
			got = p.nextPass(status, tt.done, time.Minute, 1, time.Unix(second, 0))
		}
		if got != tt.want {
			t.Errorf("%s: the next pass is in %s, want %s", name, got, tt.want)
		}
	}
}

func TestClustersThatWaitShareTheirPolls(t *testing.T) {
	for name, tt := range map[string]struct {
		formedAt     *metav1.Time
		unchangedFor time.Duration
		want         time.Duration
	}{
		"a new cluster":               {nil, 0, 10 * time.Second},
		"one that has just gone down": {&metav1.Time{}, time.Second, listeningInterval},
		"one that stays down":         {&metav1.Time{}, urgentFor, 10 * time.Second},
	} {
		status := v1.RedisClusterStatus{
			FormedAt: tt.formedAt, Conditions: []metav1.Condition{{Type: v1.ConditionReady, Message: "waiting"}},
		}
		p := pace{message: "waiting", since: time.Unix(0, 0)}
		got := p.nextPass(status, nil, time.Minute, 10*pollsPerSecond, p.since.Add(tt.unchangedFor))
		if got != tt.want {
			t.Errorf("%s: the next pass is in %s, want %s", name, got, tt.want)
		}
	}
}
