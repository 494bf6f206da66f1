package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Repair returns the next Op that closes an open slot or brings stray keys home, or nil if there is
// nothing to repair or a node that it needs did not answer.
//
// Repairs only go forward: the slot goes to the node that has part of its keys, as if by a move that
// was planned. The owner's copy of a key wins, as it is the one that clients have been seeing.
func (v *View) Repair() Op {
	for _, n := range v.Nodes {
		if i := slices.IndexFunc(n.Jobs, func(job Job) bool { return job.State == JobRetrying }); i >= 0 {
			return CancelJob{n, n.Jobs[i]}
		}
	}
	for _, owner := range v.Nodes {
		for _, id := range slices.Sorted(maps.Keys(owner.Migrating)) {
			slots := owner.Migrating[id].Intersect(owner.Self.Slots)
			if target := v.primaryOf(id); target != nil && target != owner && !slots.IsEmpty() {
				return Resume{Move{owner, target, slots}, v.Nodes}
			}
		}
	}
	for _, holder := range v.Nodes {
		// Keys that an atomic migration is importing are not strays.
		unowned := holder.Strays.Union(unionOf(holder.Importing)).Without(holder.Self.Slots).Without(holder.jobSlots())
		if unowned.IsEmpty() || !holder.Self.IsPrimary() {
			continue
		}
		for _, owner := range v.Nodes {
			if slots := unowned.Intersect(owner.Self.Slots).Without(owner.jobSlots()); !slots.IsEmpty() {
				return Resume{Move{owner, holder, slots}, v.Nodes}
			}
		}
	}
	return v.leftoverMarkers()
}

// leftoverMarkers closes what is open when no key is in the wrong place.
func (v *View) leftoverMarkers() Op {
	if v.Claimed.Len() < SlotCount { // the absent owner may be at the other end
		return nil
	}
	for _, n := range v.Nodes {
		// A Valkey replica can copy a mark that its primary has cleared. Only the primary can clear it again.
		if open, primary := n.OpenSlots(), v.primaryOf(n.ID); !open.IsEmpty() && primary != nil {
			return Stabilize{primary, open}
		}
	}
	return nil
}

// primaryOf returns the node itself or, if it has been demoted, the primary that it follows.
func (v *View) primaryOf(id NodeID) *Node {
	n := v.byID[id]
	if n != nil && !n.Self.IsPrimary() {
		n = v.byID[n.Self.PrimaryID]
	}
	if n == nil || !n.Self.IsPrimary() {
		return nil
	}
	return n
}

// Resume finishes a move that was begun, whatever state it was left in.
type Resume struct {
	Move
	// Cluster is every node. See [Transfer].
	Cluster []*Node
}

func (op Resume) String() string { return "finish moving " + op.Move.String() }

// Run implements Op.
func (op Resume) Run(ctx context.Context, a *Admin) error {
	return a.withMover(ctx, op.Move, op.Cluster, func(m *mover) error {
		// Some of the keys have moved already, and slots that stay open would block every handover.
		if err := m.copyFunctions(ctx); err != nil && !errors.Is(err, ErrFunctionConflict) {
			return err
		}
		batch, _ := op.Slots.Split(maxBatchSlots)
		// A target that was importing when the source failed over has missed the news.
		if missed := batch.Without(op.sourceSlotsSeenByTarget()); !missed.IsEmpty() {
			if _, err := m.target.all(ctx, perSlot(missed, "SETSLOT", "NODE", string(op.Source.ID))...); err != nil {
				return err
			}
		}
		keys, err := m.listKeys(ctx, batch)
		if err != nil {
			return err
		}
		return m.moveBatch(ctx, batch, keys)
	})
}

func (op Resume) sourceSlotsSeenByTarget() SlotSet {
	source, _ := op.Target.Find(op.Source.ID)
	return source.Slots
}

// Stabilize clears a node's marks on open slots. It moves no key.
type Stabilize struct {
	Node  *Node
	Slots SlotSet
}

func (op Stabilize) String() string {
	return fmt.Sprintf("close slots %s on %s", op.Slots, op.Node.Name)
}

// Run implements Op.
func (op Stabilize) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Node.Peer, perSlot(op.Slots, "SETSLOT", "STABLE")...)
}
