package redisadmin

import (
	"context"
	"fmt"

	"github.com/slotkeeper/slotkeeper/internal/words"
)

// NameOwner tells a primary which other primary owns some slots.
type NameOwner struct {
	Node, Owner *Node
	Slots       SlotSet
}

func (op NameOwner) String() string {
	return fmt.Sprintf("tell %s that %s owns %s", op.Node.Name, op.Owner.Name, words.Slots(op.Slots))
}

// Run implements Op.
func (op NameOwner) Run(ctx context.Context, a *Admin) error {
	return a.withNode(ctx, op.Node.Peer, func(c nodeConn) error {
		current, err := c.observe(ctx)
		if err != nil {
			return err
		}
		slots := op.Slots.Intersect(current.slotsOfReplicas())
		_, err = c.doAll(ctx, perSlot(slots, "SETSLOT", "NODE", string(op.Owner.ID))...)
		return err
	})
}

// slotsOfReplicas returns the slots that a node lists under a replica. Redis 6.2 lets the source of a move name a
// target that has just become one. No gossip corrects that, since a replica shows the same epoch as the real owner.
func (n *Node) slotsOfReplicas() (slots SlotSet) {
	for _, other := range n.Others {
		if !other.IsPrimary() {
			slots = slots.Union(other.Slots)
		}
	}
	return slots
}

// OwnerCorrections returns the Ops for the primaries that list slots under a replica.
func (v *View) OwnerCorrections() (ops []Op) {
	for _, n := range v.Nodes {
		wrong := n.slotsOfReplicas().Without(v.Contested)
		if wrong.IsEmpty() || !n.Self.IsPrimary() {
			continue
		}
		for _, owner := range v.Nodes {
			if slots := wrong.Intersect(owner.Self.Slots); !slots.IsEmpty() && owner != n {
				ops = append(ops, NameOwner{Node: n, Owner: owner, Slots: slots})
			}
		}
	}
	return ops
}
