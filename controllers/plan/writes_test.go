package plan

import (
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

func withHealth(ordinal int, health agentapi.Health, change func(*Member)) func(*scene) {
	return func(s *scene) {
		s.edit(func(at func(int, int) *Member) {
			at(0, ordinal).Agent.Health = health
			change(at(0, ordinal))
		})
	}
}

func TestWhatRefusesWritesIsNamed(t *testing.T) {
	silent := func(m *Member) { m.Node = nil }
	unlinked := func(m *Member) { m.Node.Info.Replication.LinkUp = false }
	tell(t, []story{
		{"a script", 1, withHealth(0, agentapi.Health{Script: "script x runs"}, silent), "", "[{ScriptRunning c-0-0 refuses every command: script x runs"},
		{"a disk", 1, withHealth(0, agentapi.Health{Disk: "no space"}, func(*Member) {}), "", "DiskFailing the volume of c-0-0 takes no writes: no space"},
		{"a kill for memory", 1, withHealth(1, agentapi.Health{OutOfMemory: true, LastCrash: "killed"}, unlinked), "", "InsufficientMemory c-0-1: killed"},
		{"a sync that starts over", 1, withHealth(1, agentapi.Health{FullSyncs: 3, LinkError: "timeout"}, unlinked), "", "SyncFailing c-0-1 keeps starting its copy of c-0-0 over: timeout"},
	})
}

func TestMinReplicasAreKept(t *testing.T) {
	tell(t, []story{
		{"a roll borrows a replica", 1, func(s *scene) {
			s.goal.MinReplicas = 1
			s.revision++
		}, "run shard 0 with 3 pods, as a trial of the new spec", ""},
		{"a replica stays until the lower setting is in force", 1, func(s *scene) {
			s.goal.Replicas, s.goal.SettingsRevision = 0, "2"
			s.edit(func(at func(int, int) *Member) {
				at(0, 0).Node.Info.Replication.NeedsReplicas, at(0, 0).Node.Info.Replication.GoodReplicas = true, 1
				at(0, 0).Pod.NudgedAt, at(0, 1).Pod.NudgedAt = s.now, s.now
			})
		}, "", "waiting for c-0-0 to apply new settings"},
		{"the last one is not removed", 1, func(s *scene) { s.goal.MinReplicas, s.goal.Replicas = 1, 0 }, "", "ConfigRejected config min-replicas-to-write"},
	})
}
