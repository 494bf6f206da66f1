package redisadmin

import (
	"context"
	"fmt"

	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Assign gives primaries slots that nobody owns.
type Assign struct {
	Shares []Share
	// Cluster is every node of the cluster.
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
	return fmt.Sprintf("assign %s to %s", words.Slots(op.slots()), joinNames(primaries))
}

// Run implements Op.
func (op Assign) Run(ctx context.Context, a *Admin) error {
	// Nodes are not observed at the same instant, so a slot that was changing owner can seem to have had none.
	// Its new owner claims it when asked a second time.
	slots := op.slots()
	err := forEach(op.Cluster, func(n *Node) error { return a.checkOwnsNone(ctx, n.Peer, slots) })
	if err != nil {
		return err
	}
	return forEach(op.Shares, func(share Share) error { return a.send(ctx, share.Primary.Peer, share.commands()...) })
}

// checkOwnsNone fails if the peer claims any of the slots. It guards invariant 4.
func (a *Admin) checkOwnsNone(ctx context.Context, peer Peer, slots SlotSet) error {
	return a.withNode(ctx, peer, func(c nodeConn) error {
		current, err := c.observe(ctx)
		if err != nil {
			return err
		}
		if owned := current.Self.Slots.Intersect(slots); !owned.IsEmpty() {
			return fmt.Errorf("%s owns %s after all", peer.Name, words.Slots(owned))
		}
		return nil
	})
}

// commands returns the commands that make the share's primary take its slots.
func (share Share) commands() []resp.Command {
	n := share.Primary
	var commands []resp.Command
	if !n.IsAlone() {
		// The epoch is raised first, or nodes that remember an old owner would overrule the claim.
		commands = append(commands, resp.Command{"CLUSTER", "BUMPEPOCH"})
	}
	// A node that drops a slot does not announce it, so this node may still list an old owner for some slots.
	assigned := n.AssignedSlots()
	commands = append(commands, perSlot(share.Slots.Intersect(assigned), "SETSLOT", "NODE", string(n.ID))...)

	unassigned := share.Slots.Without(assigned)
	switch {
	case unassigned.IsEmpty():
		return commands
	case n.Info.Engine.AtLeast(7, 0) || n.Self.IsStandalone():
		return append(commands, append(resp.Command{"CLUSTER", "ADDSLOTSRANGE"}, unassigned.rangeArgs()...))
	default:
		return append(commands, append(resp.Command{"CLUSTER", "ADDSLOTS"}, unassigned.slotArgs()...))
	}
}

// Cover returns the Op that gives every uncovered slot an owner. In order of preference, a slot goes to a node that
// holds keys in it, a node that is importing it, the owner that other nodes remember, or one of the given primaries
// that has less than an even share.
func (v *View) Cover(primaries []*Node) Assign {
	uncovered := v.Uncovered()
	given := map[*Node]SlotSet{}
	give := func(n *Node, slots SlotSet) {
		slots = slots.Intersect(uncovered)
		if n == nil || !n.Self.IsPrimary() || slots.IsEmpty() {
			return
		}
		given[n] = given[n].Union(slots)
		uncovered = uncovered.Without(slots)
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
	held := make([]int, len(primaries))
	for i, n := range primaries {
		held[i] = n.Self.Slots.Len() + given[n].Len()
	}
	for i, quota := range quotas(held) {
		share, _ := uncovered.Split(quota - held[i])
		give(primaries[i], share)
	}

	op := Assign{Cluster: v.Nodes}
	for _, n := range v.Nodes {
		if !given[n].IsEmpty() {
			op.Shares = append(op.Shares, Share{Primary: n, Slots: given[n]})
		}
	}
	return op
}
