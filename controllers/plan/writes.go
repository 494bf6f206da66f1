package plan

import (
	"cmp"
	"slices"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// crashLoop is how many crashes or syncs in a row show that one is starting over, and not just unlucky.
const crashLoop = 3

// checkHealth reports what a member's agent knows to be wrong, and whether there is any such thing.
func (p *planner) checkHealth(s *shard, m *Member) bool {
	health := m.Agent.Health
	down := !s.isSound(m)
	switch {
	case m.isBusy():
		p.fault(ScriptRunning, "%s refuses every command: %s", m.Name, cmp.Or(health.Script,
			m.Silence+" If no script is named here soon, the pod's agent is too old to stop one: run SCRIPT KILL, or delete the pod"))
	case health.Disk != "":
		p.fault(DiskFailing, "the volume of %s takes no writes: %s. Raise persistence.size or free some room. "+
			"If the volume is broken and another member has the data, delete its claim and its pod", m.Name, health.Disk)
	case down && health.OutOfMemory:
		p.fault(InsufficientMemory, "%s: %s. Raise the limit, lower maxmemory, or add shards", m.Name, health.LastCrash)
	case down && health.Crashes >= crashLoop && !m.isStopped():
		p.fault(PodFailing, "%s keeps starting over: %s", m.Name, health.LastCrash)
	default:
		return false
	}
	return true
}

func (m *Member) isBusy() bool {
	return !m.answers() && m.Agent != nil && (m.Busy || m.Agent.Health.Script != "")
}

// checkSync is for a replica that is not linked to its primary.
func (p *planner) checkSync(m, primary *Member) {
	health, dropped := m.Agent.Health, primary.Agent.Health.DroppedReplica
	switch {
	case health.FullSyncs >= crashLoop && dropped != "":
		p.fault(SyncFailing, "%s keeps starting its copy of %s over. The primary says: %s "+
			"Raise client-output-buffer-limit for replicas, or repl-timeout, whichever that names", m.Name, primary.Name, dropped)
	case health.FullSyncs >= crashLoop:
		p.fault(SyncFailing, "%s keeps starting its copy of %s over: %s", m.Name, primary.Name, cmp.Or(health.LinkError, "read the logs of both"))
	case health.LinkError != "":
		p.await(Syncing, "%s is copying %s; its last error was: %s", m.Name, primary.Name, health.LinkError)
	default:
		p.await(Syncing, "%s is copying %s", m.Name, primary.Name)
	}
}

// checkWrites reports the primaries that refuse writes because their settings tell them to.
func (p *planner) checkWrites() {
	if p.MinReplicas > p.Replicas {
		p.fault(ConfigRejected, "config %s: a shard needs %d replicas to take writes, and replicasPerShard is %d. Change one of them",
			redisadmin.MinReplicasSetting, p.MinReplicas, p.Replicas)
	}
	for _, s := range p.shards {
		switch m := s.primary; {
		case m == nil || !m.ownsSlots():
		case p.lacksReplicas(m):
			p.await(Syncing, "%s refuses writes until it has %d replicas, as %s says", m.Name, p.MinReplicas, redisadmin.MinReplicasSetting)
		case isFull(m.Node.Info.Memory):
			p.fault(InsufficientMemory, "%s refuses writes, as it has filled its maxmemory of %s and its policy is noeviction. "+
				"Raise that, add shards, or remove keys", m.Name, redisadmin.Bytes(m.Node.Info.Memory.Max))
		}
	}
}

func (p *planner) lacksReplicas(primary *Member) bool {
	link := primary.Node.Info.Replication
	return link.NeedsReplicas && link.GoodReplicas < p.MinReplicas && !primary.Agent.Applied.AwaitsReplicas
}

// hasEarlierQuorum reports whether a member has a min-replicas-to-write in force that the spec may have lowered.
func (p *planner) hasEarlierQuorum(m *Member) bool {
	return m.isUp() && m.Node.Info.Replication.NeedsReplicas && m.Agent.Applied.Revision != p.SettingsRevision
}

func isFull(memory redisadmin.Memory) bool {
	return memory.Policy == "noeviction" && memory.Max > 0 && memory.Used > memory.Max
}

// countsItsReplicas reports whether the primary counts every sound replica toward min-replicas-to-write. It does
// so a moment after they are linked.
func (s *shard) countsItsReplicas() bool {
	link := s.primary.Node.Info.Replication
	sound := slices.DeleteFunc(slices.Clone(s.Members), func(m *Member) bool { return m == s.primary || !s.isSound(m) })
	return !link.NeedsReplicas || link.GoodReplicas >= len(sound)
}

// unwritable counts the slots whose owner answers, but refuses writes for its disk or for want of replicas.
func (p *planner) unwritable() (slots int) {
	for _, m := range p.members {
		if m.ownsSlots() && m.Node.Serving && (m.Agent.Health.RefusesWrites || p.lacksReplicas(m)) {
			slots += m.Node.Self.Slots.Len()
		}
	}
	return slots
}
