package plan

import (
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// checkWrites reports the primaries that refuse writes because their settings tell them to.
func (p *planner) checkWrites() {
	if p.MinReplicas > p.Replicas {
		p.fault(ConfigRejected, "config %s: a shard needs %s to take writes, and replicasPerShard is %d. "+
			"Change one of them", redisadmin.MinReplicasSetting, words.Count(p.MinReplicas, "replica"), p.Replicas)
	}
	for _, s := range p.shards {
		primary := s.primary
		if primary == nil || !primary.ownsSlots() {
			continue
		}
		switch {
		case p.lacksReplicas(primary):
			p.reportWait(Syncing, "%s refuses writes until it has %s, as %s says",
				primary.Name, words.Count(p.MinReplicas, "replica"), redisadmin.MinReplicasSetting)
		case primary.Node.Info.Memory.IsFull():
			p.fault(InsufficientMemory, "%s refuses writes, as it has filled its maxmemory of %s "+
				"and its policy is noeviction. Raise that, add shards, or remove keys",
				primary.Name, redisadmin.Bytes(primary.Node.Info.Memory.Max))
		}
	}
}

// lacksReplicas reports whether a primary refuses writes because of min-replicas-to-write.
func (p *planner) lacksReplicas(primary *Member) bool {
	replication := primary.Node.Info.Replication
	hasTooFew := replication.NeedsReplicas && replication.GoodReplicas < p.MinReplicas
	return hasTooFew && !primary.Agent.Applied.AwaitsReplicas
}

// hasOldMinReplicas reports whether a member has a min-replicas-to-write in force that the spec may have lowered.
func (p *planner) hasOldMinReplicas(m *Member) bool {
	return m.isUp() && m.Node.Info.Replication.NeedsReplicas && m.Agent.Applied.Revision != p.SettingsRevision
}

// countUnwritable counts the slots whose owner answers, but refuses writes for its disk or for want of replicas.
func (p *planner) countUnwritable() (slots int) {
	for _, m := range p.members {
		if !m.ownsSlots() || !m.Node.Serving {
			continue
		}
		if m.Agent.Health.RefusesWrites || p.lacksReplicas(m) {
			slots += m.Node.Self.Slots.Len()
		}
	}
	return slots
}
