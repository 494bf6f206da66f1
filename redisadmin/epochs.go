package redisadmin

import (
	"context"
	"fmt"
	"strconv"

	"github.com/slotkeeper/slotkeeper/resp"
)

// SetEpoch gives a node that has met nobody an epoch of its own, which spares it rounds of collisions.
type SetEpoch struct {
	Node  *Node
	Epoch uint64
}

func (op SetEpoch) String() string { return fmt.Sprintf("give %s epoch %d", op.Node.Name, op.Epoch) }

// Run implements Op.
func (op SetEpoch) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Node.Peer, resp.Command{"CLUSTER", "SET-CONFIG-EPOCH", strconv.FormatUint(op.Epoch, 10)})
}

// Epochs returns the Ops that give every new node an epoch. They must run before any introduction.
func (v *View) Epochs() (ops []Op) {
	var highest uint64
	for _, n := range v.Nodes {
		highest = max(highest, n.CurrentEpoch)
	}
	for _, n := range v.Nodes {
		if n.IsAlone() && n.Self.Epoch == 0 {
			highest++
			ops = append(ops, SetEpoch{n, highest})
		}
	}
	return ops
}

// Bump gives a primary the highest epoch.
type Bump struct{ Primary *Node }

func (op Bump) String() string { return "raise the epoch of " + op.Primary.Name }

// Run implements Op.
func (op Bump) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Primary.Peer, resp.Command{"CLUSTER", "BUMPEPOCH"})
}

// Bumps returns the Op for a primary whose epoch is too low, as after a start from an old nodes.conf.
// Others never lower what they remember, so no introduction settles that.
func (v *View) Bumps() []Op {
	if !v.Contested.IsEmpty() {
		return nil
	}
	for _, d := range v.Disagreements {
		if primary := v.primaryOf(d.Subject.ID); primary != nil && v.goesUnheard(d, primary) {
			return []Op{Bump{primary}}
		}
	}
	return nil
}

// goesUnheard reports whether a higher epoch for primary would safely settle a disagreement about it or its replica.
// A replica speaks with its primary's epoch, and Valkey ignores it while it remembers the replica with a higher one.
func (v *View) goesUnheard(d Disagreement, primary *Node) bool {
	if d.Subject != primary && (d.Observer.Info.Engine.Product != Valkey || !v.Moving.IsEmpty()) {
		return false
	}
	// The slots must be as remembered, or the new epoch would win back those that have been lost.
	agreesOnSlots := func(n *Node) bool {
		remembered, _ := d.Observer.Find(n.ID)
		return n == d.Observer || remembered.Slots.Equal(n.Self.Slots)
	}
	remembered, _ := d.Observer.Find(d.Subject.ID)
	return remembered.IsPrimary() && remembered.Epoch > primary.Self.Epoch && agreesOnSlots(d.Subject) && agreesOnSlots(primary)
}
