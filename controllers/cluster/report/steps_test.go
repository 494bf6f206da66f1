package report

import (
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestIntroductionsHaveOneEventUntilANodeIsNew(t *testing.T) {
	node := func(name, addr string) *redisadmin.Node {
		return &redisadmin.Node{Peer: redisadmin.Peer{Name: name, ID: redisadmin.NodeID(name), Addr: addr}}
	}
	a, b, c := node("a", "1"), node("b", "2"), node("c", "3")
	ready := v1.RedisClusterStatus{Conditions: []metav1.Condition{readyCondition(nil, "")}}
	var reported stepEvents
	for _, tt := range []struct {
		situation string
		before    v1.RedisClusterStatus
		meet      redisadmin.Introduction
		want      int
	}{
		{situation: "the cluster forms", meet: redisadmin.Introduction{Node: a, Others: nodes{b, c}}, want: 1},
		{situation: "gossip is slow", meet: redisadmin.Introduction{Node: a, Others: nodes{b, c}}},
		{situation: "two of them are left", meet: redisadmin.Introduction{Node: b, Others: nodes{c}}},
		{situation: "one has moved", meet: redisadmin.Introduction{Node: node("b", "4"), Others: nodes{c}}, want: 1},
		{situation: "a later repair", before: ready, meet: redisadmin.Introduction{Node: a, Others: nodes{c}}, want: 1},
	} {
		done := []plan.Step{{Reason: plan.Forming, Action: redisadmin.Meet{tt.meet}}}
		if got := reported.eventsFor(done, tt.before); len(got) != tt.want {
			t.Errorf("%s: the events are %v", tt.situation, got)
		}
	}
}

type nodes = []*redisadmin.Node
