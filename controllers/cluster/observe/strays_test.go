package observe

import (
	"testing"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestNewOperatorSearchesEveryNodeThatTheStatusDoesNotVouchFor(t *testing.T) {
	for name, edit := range map[string]func(*v1.RedisCluster, *redisadmin.Node){
		"":                         func(*v1.RedisCluster, *redisadmin.Node) {},
		"the cluster is not Ready": func(rc *v1.RedisCluster, _ *redisadmin.Node) { rc.Status.State = "Scaling" },
		"it has been edited":       func(rc *v1.RedisCluster, _ *redisadmin.Node) { rc.Generation++ },
		"there was a failover":     func(_ *v1.RedisCluster, n *redisadmin.Node) { n.Name = "cache-0-1" },
		"a slot has moved":         func(_ *v1.RedisCluster, n *redisadmin.Node) { n.Self.Slots = redisadmin.Slots(1) },
		"a slot is open": func(_ *v1.RedisCluster, n *redisadmin.Node) {
			n.Importing = map[redisadmin.NodeID]redisadmin.SlotSet{"a": redisadmin.Slots(3)}
		},
	} {
		rc := &v1.RedisCluster{Status: v1.RedisClusterStatus{
			State: v1.ConditionReady, Shards: []v1.ShardStatus{{Primary: "cache-0-0", Slots: "1-2"}},
		}}
		node := &redisadmin.Node{Peer: redisadmin.Peer{Name: "cache-0-0"}}
		node.Self.Slots = redisadmin.Slots(1, 2)
		edit(rc, node)
		if got := isAsLastReported(rc, node); got != (name == "") {
			t.Errorf("%q: got %t", name, got)
		}
	}
}
