package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/slotkeeper/slotkeeper/internal/words"
)

// Repair returns the next Op that ends an interrupted migration: one that has left open slots, stray keys or a failing
// job. It returns nil if there is nothing to repair, or if a node that the repair needs did not answer.
//
// Repairs only go forward: a slot goes to the node that has received part of its keys, as if by a planned move. If both
// nodes have a key, the owner's copy wins, because it is the one that clients have been seeing.
func (v *View) Repair() Op {
	for _, n := range v.Nodes {
		if job, ok := n.jobToCancel(); ok {
			return CancelJob{Node: n, Job: job}
		}
	}
	if op := v.Reveal(); op != nil {
		return op
	}
	if move, ok := v.moveLeftOnSource(); ok {
		return Resume{Move: move, Cluster: v.Nodes}
	}
	if move, ok := v.moveLeftOnTarget(); ok {
		return Resume{Move: move, Cluster: v.Nodes}
	}
	if share, ok := v.releasedButUnclaimed(); ok {
		return Assign{Shares: []Share{share}, Cluster: v.Nodes}
	}
	return v.stabilizeOpenSlots()
}

// releasedButUnclaimed finds slots that a source has given up to a target which has not taken them. Clients go back and
// forth between the two, so this does not wait for every node to answer, but only for those that do to agree.
func (v *View) releasedButUnclaimed() (Share, bool) {
	if v.Unsettled() != "" {
		return Share{}, false
	}
	for _, target := range v.Nodes {
		for _, id := range slices.Sorted(maps.Keys(target.Importing)) {
			source := v.primaryOf(id)
			if source == nil || !target.Self.IsPrimary() {
				continue
			}
			released, _ := source.Find(target.ID)
			if slots := target.Importing[id].Intersect(released.Slots).Intersect(v.Uncovered()); !slots.IsEmpty() {
				return Share{Primary: target, Slots: slots}, true
			}
		}
	}
	return Share{}, false
}

// moveLeftOnSource finds an unfinished move by the MIGRATING marks of the slots' owner.
func (v *View) moveLeftOnSource() (Move, bool) {
	for _, owner := range v.Nodes {
		for _, id := range slices.Sorted(maps.Keys(owner.Migrating)) {
			slots := owner.Migrating[id].Intersect(owner.Self.Slots)
			target := v.primaryOf(id)
			if target != nil && target != owner && !slots.IsEmpty() {
				return Move{Source: owner, Target: target, Slots: slots}, true
			}
		}
	}
	return Move{}, false
}

// moveLeftOnTarget finds an unfinished move by the IMPORTING marks or stray keys of a primary that does not own
// the slots.
func (v *View) moveLeftOnTarget() (Move, bool) {
	for _, target := range v.Nodes {
		receiving := target.Strays.Union(unionOf(target.Importing))
		// Keys that an atomic migration is importing are not strays.
		unowned := receiving.Without(target.Self.Slots).Without(target.jobSlots())
		if unowned.IsEmpty() || !target.Self.IsPrimary() {
			continue
		}
		for _, owner := range v.Nodes {
			slots := unowned.Intersect(owner.Self.Slots).Without(owner.jobSlots())
			if !slots.IsEmpty() {
				return Move{Source: owner, Target: target, Slots: slots}, true
			}
		}
	}
	return Move{}, false
}

// stabilizeOpenSlots returns the Op that closes slots which are open although no key is on the wrong node, or nil.
func (v *View) stabilizeOpenSlots() Op {
	if v.Claimed.Len() < SlotCount { // an owner that did not answer may be at the other end of an open slot
		return nil
	}
	for _, n := range v.Nodes {
		// A Valkey replica can copy a mark that its primary has cleared. Only the primary can clear it again.
		open := n.OpenSlots()
		primary := v.primaryOf(n.ID)
		if !open.IsEmpty() && primary != nil {
			return Stabilize{Node: primary, Slots: open}
		}
	}
	return nil
}

// primaryOf returns the node with an ID if it is a primary, and otherwise the primary that it replicates. It returns
// nil if there is no such primary among the nodes that answered.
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
	// Cluster is every node of the cluster. See [Transfer].
	Cluster []*Node
}

func (op Resume) String() string { return "finish moving " + op.Move.String() }

// Run implements Op.
func (op Resume) Run(ctx context.Context, a *Admin) error {
	return a.withMover(ctx, op.Move, op.Cluster, func(m *mover) error {
		// A conflict of functions does not stop the move: some of the keys have moved already, and slots that
		// stayed open would block every handover.
		if err := m.copyFunctions(ctx); err != nil && !errors.Is(err, ErrFunctionConflict) {
			return err
		}
		batch, _ := op.Slots.Split(maxBatchSlots)
		// A target that was importing when the source failed over has not learned who owns the slots now.
		if missed := batch.Without(op.sourceSlotsSeenByTarget()); !missed.IsEmpty() {
			setOwner := m.setSlots(op.Target, missed, "NODE", op.Source.ID)
			if _, err := m.targetConn.doAll(ctx, setOwner...); err != nil {
				return err
			}
		}
		pages, err := m.listKeys(ctx, batch)
		if err != nil {
			return err
		}
		return m.moveBatch(ctx, batch, pages)
	})
}

func (op Resume) sourceSlotsSeenByTarget() SlotSet {
	source, _ := op.Target.Find(op.Source.ID)
	return source.Slots
}

// Stabilize clears a node's MIGRATING and IMPORTING marks on some slots. It moves no key.
type Stabilize struct {
	Node  *Node
	Slots SlotSet
}

func (op Stabilize) String() string {
	return fmt.Sprintf("close %s on %s", words.Slots(op.Slots), op.Node.Name)
}

// Run implements Op.
func (op Stabilize) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Node.Peer, perSlot(op.Slots, "SETSLOT", "STABLE")...)
}
