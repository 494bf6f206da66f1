package plan

import (
	"slices"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// join makes one cluster of the nodes: it forms a new cluster, takes in new nodes, and introduces again those whose
// address has changed.
func (p *planner) join() {
	if a, b := p.view.Rivals(); a != nil { // invariant 5
		p.fault(ForeignNode, "%s and %s hold the same slots but come from different clusters: "+
			"delete the PVCs and pods of the one that does not belong", a.Name, b.Name)
		return
	}
	anySlotOwned := p.view.Uncovered().Len() < redisadmin.SlotCount
	epochs := p.view.Epochs()
	if len(epochs) > 0 && (anySlotOwned || p.wantedPrimaries() != nil) {
		p.doAll(p.joinReason(), epochs)
		if p.allNodesAreNew() {
			p.repeatKnownLoss()
		}
		return
	}
	assigning := p.coverSlots()
	if assigning || !anySlotOwned {
		return
	}
	if meet := p.view.Introductions(); len(meet) > 0 {
		p.do(p.joinReason(), meet)
	}
	p.doAll(Repairing, p.view.Bumps())
	p.doAll(Repairing, p.view.OwnerCorrections())
}

// coverSlots gives an owner to the slots that have none, which in a new cluster is all of them. It reports whether
// it has planned a step.
func (p *planner) coverSlots() bool {
	uncovered := p.view.Uncovered()
	primaries := p.wantedPrimaries()
	if uncovered.IsEmpty() || !p.allDataIsAccountedFor() || some(p.members, hasDataWithoutID) {
		return false
	}
	if reveal := p.view.Reveal(); reveal != nil { // a slot should go to the node that has its keys
		p.do(Repairing, reveal)
		return true
	}
	allDataLost := p.Formed && p.allNodesAreNew()
	// A cluster without volumes needs no consent, so its loss is reported only once the slots can be assigned.
	if allDataLost && (primaries != nil || p.Persistent) {
		accepted := p.mayRefill(uncovered, []string{p.Formation})
		if !accepted {
			return false
		}
	}
	if primaries == nil {
		return false
	}
	reason := Repairing
	if !p.Formed {
		reason = Forming
	}
	p.do(reason, p.view.Cover(primaries))
	return true
}

// allNodesAreNew reports whether no node that answers has slots or keys, or knows another node.
func (p *planner) allNodesAreNew() bool {
	isUsed := func(n *redisadmin.Node) bool { return n.OwnsSlots() || n.Info.Keys > 0 || !n.IsAlone() }
	return !slices.ContainsFunc(p.view.Nodes, isUsed)
}

// attachReplicas makes the other members of each shard replicas of its primary.
func (p *planner) attachReplicas() {
	for _, s := range p.shards {
		if s.primary == nil || !s.primary.isUp() {
			continue
		}
		for _, m := range s.Members {
			// A second primary that has slots or keys is drained first (invariant 2).
			if m != s.primary && m.isUp() && !m.isNonEmptyPrimary() {
				p.attach(m, s.primary)
			}
		}
	}
}

// attach makes a member a replica of the primary, and then has the primary let it sync.
func (p *planner) attach(m, primary *Member) {
	if op := redisadmin.Attachment(m.Node, primary.Node); op != nil {
		p.do(p.joinReason(), op)
		return
	}
	awaitsLink := m.primaryID() == primary.id() && !m.Node.Info.Replication.LinkUp
	if awaitsLink && !primary.Agent.AdmitsReplicas {
		p.do(p.joinReason(), redisadmin.Admit{Primary: primary.Node})
	}
}

// forgetRemovedNodes removes the nodes that are gone but still listed by others. It waits while any member's ID is
// unknown or any slot's owner is missing, as each absent node may then be one that is needed (invariant 2).
func (p *planner) forgetRemovedNodes() {
	hasUnknownID := func(m *Member) bool { return m.isUnknown() && m.id() == "" }
	if len(p.absentOwners()) > 0 || some(p.members, hasUnknownID) {
		return
	}
	for _, absent := range p.view.Absent {
		hasThatID := func(m *Member) bool { return m.id() == absent.ID }
		replicatesIt := func(n *redisadmin.Node) bool { return n.Self.PrimaryID == absent.ID }
		if !some(p.members, hasThatID) && !slices.ContainsFunc(absent.KnownBy, replicatesIt) {
			p.do(Repairing, redisadmin.Forget{ID: absent.ID, From: absent.KnownBy})
		}
	}
}

// repairSlots finishes the slot moves that were interrupted, or that a person left open.
func (p *planner) repairSlots() {
	op := p.view.Repair()
	if op != nil && p.view.Contested.IsEmpty() {
		p.do(Repairing, op)
	}
}
