package plan

import "github.com/slotkeeper/slotkeeper/internal/redisconf"

// Standalone servers are planned for as one shard, because their agents keep node tables for them: see
// [redisadmin.Bus]. This file has all that differs.

// withoutLease says when a primary that holds no lease and does not answer is replaced.
func (p *planner) withoutLease() string {
	const stopped = "once it is known to have stopped"
	switch {
	case p.Standalone:
		return "only " + stopped
	case p.ElectionsOff:
		return "by an election, once you remove " + redisconf.NoFailover + " from config, or " + stopped
	default:
		return "by an election, which needs most primaries, or " + stopped
	}
}

// awaitDirectClients reports the pods that still pass their clients on to the primary. Each does until it learns that
// Service NAME no longer selects it, and the kubelet can miss that change in a pod that it is still starting.
func (p *planner) awaitDirectClients() {
	for _, s := range p.shards {
		for _, m := range s.Members {
			if s.isHealthy(m) && m.Agent.Forwards {
				p.reportWait(Configuring, "waiting for the Service to lead past %s, straight to the primary", m.Name)
				p.refreshMounts(Configuring, RefreshMounts{Member: m, What: "its labels"})
			}
		}
	}
}
