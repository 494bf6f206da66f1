package agent

import (
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestStampChangesOnlyWithNews(t *testing.T) {
	type edit func(*agentapi.Status, *redisadmin.Node)
	stampAfter := func(change edit) string {
		status := agentapi.Status{Saved: agentapi.KeyCount{Keys: 1, At: time.Unix(1, 0)}}
		node := redisadmin.Node{Table: redisadmin.Table{Others: []redisadmin.Entry{{ID: "a"}}}}
		node.Info.Memory = redisadmin.Memory{Max: 100, Policy: "noeviction"}
		change(&status, &node)
		return statusDigest(status) + nodeDigest(&node)
	}
	atRest := stampAfter(func(*agentapi.Status, *redisadmin.Node) {})
	underLoad := stampAfter(func(s *agentapi.Status, n *redisadmin.Node) {
		s.Copy = agentapi.Copy{Offset: 9, Keys: 9, At: time.Now()}
		s.Saved = agentapi.KeyCount{Keys: 9, At: time.Now()}
		s.Health.Progress.SavedKeys = 9
		n.Info.Keys, n.Info.Memory.Used, n.Info.Time, n.Info.AOF.Rewriting = 9, 99, time.Now(), true
		n.Info.Replication.Offset, n.Info.Replication.Idle = 9, time.Second
		n.Others[0].PingedAt, n.Others[0].HeardAt = 9, 9
	})
	if underLoad != atRest {
		t.Error("clients' writes and heartbeats change the stamp")
	}
	for name, change := range map[string]edit{
		"a failing disk":   func(s *agentapi.Status, _ *redisadmin.Node) { s.Health.Disk = "full" },
		"new settings":     func(s *agentapi.Status, _ *redisadmin.Node) { s.Applied.Revision = "2" },
		"a lease":          func(s *agentapi.Status, _ *redisadmin.Node) { s.Lease.Granted = true },
		"no count of keys": func(s *agentapi.Status, _ *redisadmin.Node) { s.Saved = agentapi.KeyCount{} },
		"another role":     func(_ *agentapi.Status, n *redisadmin.Node) { n.Self.PrimaryID = "a" },
		"another slot":     func(_ *agentapi.Status, n *redisadmin.Node) { n.Self.Slots = redisadmin.Slots(1) },
		"a failed peer":    func(_ *agentapi.Status, n *redisadmin.Node) { n.Others[0].Flags = redisadmin.FlagFailed },
		"a link":           func(_ *agentapi.Status, n *redisadmin.Node) { n.Info.Replication.LinkUp = true },
		"a full server":    func(_ *agentapi.Status, n *redisadmin.Node) { n.Info.Memory.Used = 101 },
		"an atomic import": func(_ *agentapi.Status, n *redisadmin.Node) { n.Jobs = []redisadmin.Job{{ID: "1"}} },
		"a slot left open": func(_ *agentapi.Status, n *redisadmin.Node) {
			n.Migrating = map[redisadmin.NodeID]redisadmin.SlotSet{"a": redisadmin.Slots(1)}
		},
	} {
		if stampAfter(change) == atRest {
			t.Errorf("%s is no news", name)
		}
	}
}
