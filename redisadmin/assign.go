package redisadmin

import (
	"context"
	"fmt"

	"github.com/slotkeeper/slotkeeper/resp"
)

// Assign gives primaries slots that nobody owns.
type Assign struct {
	Shares []Share
	// Cluster is every node.
	Cluster []*Node
}

// Share is one primary's part of an Assign.
type Share struct {
	Primary *Node
	Slots   SlotSet
}

func (op Assign) slots() (all SlotSet) {
	for _, share := range op.Shares {
		all = all.Union(share.Slots)
	}
	return all
}

func (op Assign) String() string {
	primaries := make([]*Node, len(op.Shares))
	for i, share := range op.Shares {
		primaries[i] = share.Primary
	}
	return fmt.Sprintf("assign slots %s to %s", op.slots(), names(primaries))
}

// Run implements Op.
func (op Assign) Run(ctx context.Context, a *Admin) error {
	// Nodes are not asked at the same instant, so a slot that was changing hands can seem to have had no
	// owner. Asked a second time, the new owner claims it.
	slots := op.slots()
	err := forEach(op.Cluster, func(n *Node) error {
		return a.with(ctx, n.Peer, func(s contact) error {
			now, err := s.observe(ctx)
			if err == nil && !now.Self.Slots.Intersect(slots).IsEmpty() { // invariant 4
				return fmt.Errorf("%s owns slots %s after all", n.Name, now.Self.Slots.Intersect(slots))
			}
			return err
		})
	})
	if err != nil {
		return err
	}
	return forEach(op.Shares, func(share Share) error { return a.send(ctx, share.Primary.Peer, share.commands()...) })
}

func (share Share) commands() []resp.Command {
	n := share.Primary
	var commands []resp.Command
	if !n.IsAlone() { // first, or those who remember an old owner would overrule the claim
		commands = append(commands, resp.Command{"CLUSTER", "BUMPEPOCH"})
	}
	// A node that drops a slot tells nobody, so this one may still believe in the old owner.
	commands = append(commands, perSlot(share.Slots.Intersect(n.AssignedSlots()), "SETSLOT", "NODE", string(n.ID))...)
	switch free := share.Slots.Without(n.AssignedSlots()); {
	case free.IsEmpty():
		return commands
	case n.Info.Engine.AtLeast(7, 0):
		return append(commands, append(resp.Command{"CLUSTER", "ADDSLOTSRANGE"}, free.bounds()...))
	default:
		return append(commands, append(resp.Command{"CLUSTER", "ADDSLOTS"}, free.words()...))
	}
}

// Cover returns the Op that gives every uncovered slot an owner: a node that holds keys in it or is importing
// it, else the owner that others remember, else the keepers that have less than an even share.
func (v *View) Cover(keepers []*Node) Assign {
	left := v.Uncovered()
	given := map[*Node]SlotSet{}
	give := func(n *Node, slots SlotSet) {
		if slots = slots.Intersect(left); n != nil && n.Self.IsPrimary() && !slots.IsEmpty() {
			given[n], left = given[n].Union(slots), left.Without(slots)
		}
	}
	for _, n := range v.Nodes {
		give(n, n.Strays)
	}
	for _, n := range v.Nodes {
		give(n, unionOf(n.Importing))
	}
	for _, d := range v.Disagreements {
		remembered, _ := d.Observer.Find(d.Subject.ID)
		give(d.Subject, remembered.Slots)
	}
	held := make([]int, len(keepers))
	for i, n := range keepers {
		held[i] = n.Self.Slots.Len() + given[n].Len()
	}
	for i, quota := range quotas(held) {
		share, _ := left.Split(quota - held[i])
		give(keepers[i], share)
	}
	op := Assign{Cluster: v.Nodes}
	for _, n := range v.Nodes {
		if !given[n].IsEmpty() {
			op.Shares = append(op.Shares, Share{n, given[n]})
		}
	}
	return op
}
