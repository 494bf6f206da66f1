package plugin

import (
	"fmt"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// soundShard returns what is seen of one shard with its replica, while all is well.
func soundShard() controllers.Inspection {
	node := &redisadmin.Node{Peer: redisadmin.Peer{Name: "cache-0-0"}, Serving: true}
	node.Self.Slots = redisadmin.AllSlots()
	members := []*plan.Member{{Node: node}, {Node: node}}
	look := controllers.Inspection{Goal: plan.Goal{Shards: 1, Replicas: 1}}
	look.Next.View = &redisadmin.View{Nodes: []*redisadmin.Node{node}}
	look.Next.Shards = []plan.ShardSummary{{Shard: &plan.Shard{Members: members}, Primary: members[0], Replicas: members[1:]}}
	return look
}

func TestCheckNamesEachFault(t *testing.T) {
	rc := &v1.RedisCluster{Status: v1.RedisClusterStatus{Conditions: []metav1.Condition{{Type: v1.ConditionDegraded, Status: metav1.ConditionFalse}}}}
	for want, harm := range map[string]func(*plan.Plan){
		"": func(*plan.Plan) {},
		"fault coverage: slots 0-16383 are not served": func(p *plan.Plan) { p.View.Nodes[0].Serving = false },
		"fault agreement: two nodes claim slots 7":     func(p *plan.Plan) { p.View.Contested = redisadmin.Slots(7) },
		"fault agreement: cache-0-0 lists node ghost, which does not answer": func(p *plan.Plan) {
			p.View.Absent = []redisadmin.AbsentNode{{ID: "ghost", KnownBy: p.View.Nodes}}
		},
		"fault open slots: slots 7 are open":                         func(p *plan.Plan) { p.View.Moving = redisadmin.Slots(7) },
		"fault balance: 12 slots have yet to move":                   func(p *plan.Plan) { p.SlotsToMove = 12 },
		"fault replication: shard 0 has 0 of its 1 replicas in sync": func(p *plan.Plan) { p.Shards[0].Replicas = nil },
		"warning placement: shard 0 has all its members in one zone": func(p *plan.Plan) { p.Shards[0].InOneZone = true },
	} {
		look, got := soundShard(), ""
		harm(&look.Next)
		for _, c := range examine(rc, look) {
			if c.Verdict != passed {
				got += fmt.Sprintf("%s %s: %s", c.Verdict, c.Name, c.Finding)
			}
		}
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
