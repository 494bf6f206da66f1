package plan

import (
	"slices"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// join makes one cluster of the nodes: it forms a new one, takes in new nodes, and finds moved ones again.
func (p *planner) join() {
	if a, b := p.view.Rivals(); a != nil { // invariant 5
		p.fault(ForeignNode, "%s and %s hold the same slots but come from different clusters: delete the volume claims and pods of the one that does not belong", a.Name, b.Name)
		return
	}
	established := p.view.Uncovered().Len() < redisadmin.SlotCount
	if epochs := p.view.Epochs(); len(epochs) > 0 && (established || p.keepers() != nil) {
		if p.doAll(p.building(), epochs); p.isWipedOut() {
			p.upholdLoss()
		}
		return
	}
	if !p.cover() && established {
		if meet := p.view.Introductions(); len(meet) > 0 {
			p.do(p.building(), meet)
		}
		p.doAll(Repairing, p.view.Bumps())
	}
}

// cover gives an owner to the slots that have none, which in a new cluster is all of them.
func (p *planner) cover() bool {
	uncovered, keepers := p.view.Uncovered(), p.keepers()
	if uncovered.IsEmpty() {
		return false
	}
	certain := p.isAccountedFor() && first(p.members, hasNamelessData) == nil
	if certain && p.Formed && p.isWipedOut() && (keepers != nil || p.Persistent) && !p.mayRefill(uncovered, []string{p.Formation}) {
		return false
	}
	if keepers == nil || !certain {
		return false
	}
	reason := Repairing
	if !p.Formed {
		reason = Forming
	}
	p.do(reason, p.view.Cover(keepers))
	return true
}

// isWipedOut reports whether every node is as new.
func (p *planner) isWipedOut() bool {
	return !slices.ContainsFunc(p.view.Nodes, func(n *redisadmin.Node) bool { return n.OwnsSlots() || n.Info.Keys > 0 || !n.IsAlone() })
}

// attachReplicas makes every other member follow its shard's primary.
func (p *planner) attachReplicas() {
	for _, s := range p.shards {
		if s.primary == nil || !s.primary.isUp() {
			continue
		}
		for _, m := range s.Members {
			// A second primary that has slots or keys is drained first (invariant 2).
			if m == s.primary || !m.isUp() || !m.isReplica() && (m.ownsSlots() || m.Node.Info.Keys > 0) {
				continue
			}
			if op := redisadmin.Attachment(m.Node, s.primary.Node); op != nil {
				p.do(p.building(), op)
			} else if link := m.Node.Info.Replication; m.Node.Self.PrimaryID == s.primary.id() && !link.LinkUp && !s.primary.Agent.AdmitsReplicas {
				p.do(p.building(), redisadmin.Admit{Primary: s.primary.Node})
			}
		}
	}
}

// forgetGhosts removes the entries of nodes that are gone. It waits while any member's identity is unknown
// or any slot's owner is missing, as each entry may then be a node that is needed (invariant 2).
func (p *planner) forgetGhosts() {
	if len(p.deadOwners()) > 0 || first(p.members, func(m *Member) bool { return m.isUnknown() && m.id() == "" }) != nil {
		return
	}
	for _, ghost := range p.view.Absent {
		if first(p.members, func(m *Member) bool { return m.id() == ghost.ID }) != nil {
			continue
		}
		followed := slices.ContainsFunc(ghost.KnownBy, func(n *redisadmin.Node) bool { return n.Self.PrimaryID == ghost.ID })
		if !followed {
			p.do(Repairing, redisadmin.Forget{ID: ghost.ID, From: ghost.KnownBy})
		}
	}
}

// repairSlots finishes the moves that were interrupted, or that a person left open.
func (p *planner) repairSlots() {
	if op := p.view.Repair(); op != nil && p.view.Contested.IsEmpty() {
		p.do(Repairing, op)
	}
}
