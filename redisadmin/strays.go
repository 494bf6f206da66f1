package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/slotkeeper/slotkeeper/resp"
)

// A stray key lies in a slot that its node does not own. A failover in the middle of a move leaves such keys with no
// other trace. Redis 8.4 and later hide them: only their number can be worked out, until their slots are marked as
// importing. That number also has the keys of an atomic migration that are on their way in, or are being trimmed.

// FindStrays returns the slots in which a primary holds keys that it does not own. On Redis 8.4 and later it finds
// only those of slots that are importing: see [Admin.CountHiddenKeys] for the rest.
func (a *Admin) FindStrays(ctx context.Context, n *Node) (strays SlotSet, err error) {
	if !n.Self.IsPrimary() || n.Info.Keys == 0 || n.Self.IsStandalone() {
		return SlotSet{}, nil
	}
	unowned := AllSlots().Without(n.Self.Slots)
	if n.Info.Engine.hidesStrays() {
		unowned = unowned.Intersect(unionOf(n.Importing))
	}
	err = a.withNode(ctx, n.Peer, func(c nodeConn) error {
		var found []int
		// The slots are counted in pieces, so that the node serves its clients in between.
		for rest := unowned; !rest.IsEmpty(); {
			var piece SlotSet
			piece, rest = rest.Split(1024)
			counts, err := c.countKeys(ctx, piece)
			if err != nil {
				return err
			}
			for slot := range counts {
				found = append(found, slot)
			}
		}
		strays = Slots(found...)
		return nil
	})
	return strays, err
}

// CountHiddenKeys returns how many keys a primary holds in slots that it neither owns nor has marked as importing, on
// an engine that hides those. The keys of a running atomic import are among them.
func (a *Admin) CountHiddenKeys(ctx context.Context, n *Node) (hidden int64, err error) {
	if !n.Self.IsPrimary() || n.Info.Keys == 0 || !n.Info.clusterEngine().hidesStrays() {
		return 0, nil
	}
	err = a.withNode(ctx, n.Peer, func(c nodeConn) error {
		hidden, err = c.countHiddenKeys(ctx, unionOf(n.Importing).Without(n.Self.Slots))
		return err
	})
	return hidden, err
}

// mayHaveKeysIn reports whether a node with no open slot may have stray keys in some slots.
func (c nodeConn) mayHaveKeysIn(ctx context.Context, unowned SlotSet, info Info) (bool, error) {
	if info.Keys == 0 {
		return false, nil
	}
	if info.Engine.hidesStrays() {
		hidden, err := c.countHiddenKeys(ctx, SlotSet{})
		return hidden > 0, err
	}
	counts, err := c.countKeys(ctx, unowned)
	return len(counts) > 0, err
}

// countHiddenKeys subtracts the keys of the owned and the importing slots from all keys, as of one moment.
func (c nodeConn) countHiddenKeys(ctx context.Context, importing SlotSet) (int64, error) {
	commands := []resp.Command{
		{"INFO", "keyspace"},
		{"CLUSTER", "SLOT-STATS", "SLOTSRANGE", "0", strconv.Itoa(SlotCount - 1)},
	}
	c.allowLargeReply()
	results, err := c.doAtomically(ctx, append(commands, perSlot(importing, "COUNTKEYSINSLOT")...)...)
	if err != nil {
		return 0, err
	}
	keyspace, textErr := results[0].Text()
	all, _, _ := ParseFields(keyspace).keys()
	visible, statsErr := sumKeyCounts(results[1])
	for _, result := range results[len(commands):] {
		count, _ := result.Int() // none of the results is an error
		visible += count
	}
	if err := errors.Join(textErr, statsErr); err != nil {
		return 0, fmt.Errorf("%s: count keys: %w", c.Name, err)
	}
	return max(all-visible, 0), nil
}

// sumKeyCounts adds up a reply to CLUSTER SLOT-STATS, which pairs each slot that the node owns with its figures.
func sumKeyCounts(reply resp.Value) (total int64, err error) {
	slots, err := reply.Elements()
	if err != nil {
		return 0, err
	}
	for _, slot := range slots {
		pair, _ := slot.Elements() // anything else is no pair
		if len(pair) != 2 {
			return 0, errors.New("a slot has no figures")
		}
		figures, err := pair[1].Fields()
		if err != nil {
			return 0, err
		}
		count, err := figures["key-count"].Int()
		if err != nil {
			return 0, err
		}
		total += count
	}
	return total, nil
}

// Reveal returns the Op for a node with hidden keys that no atomic migration accounts for, or nil.
func (v *View) Reveal() Op {
	for _, n := range v.Nodes {
		hasStrays := n.HiddenKeys > 0 && n.jobSlots().IsEmpty() && !n.Trimming
		if hasStrays && slices.ContainsFunc(n.Others, Entry.IsPrimary) {
			return Reveal{Node: n}
		}
	}
	return nil
}

// Reveal marks the slots in which a node has hidden keys as importing. The server then shows those keys, and no longer
// deletes them when it starts. [View.Repair] goes on from the marks.
type Reveal struct{ Node *Node }

func (op Reveal) String() string { return "find the stray keys of " + op.Node.Name }

// Run implements Op.
func (op Reveal) Run(ctx context.Context, a *Admin) error {
	return a.withNode(ctx, op.Node.Peer, func(c nodeConn) error {
		n, err := c.observe(ctx)
		if err != nil {
			return err
		}
		// A mark has to name some primary. The move that follows names the slot's owner in its place.
		i := slices.IndexFunc(n.Others, Entry.IsPrimary)
		if i < 0 {
			return fmt.Errorf("%s knows no other primary", c.Name)
		}
		source := string(n.Others[i].ID)
		if err := c.trimHandedOver(ctx, n); err != nil {
			return err
		}
		for rest := n.hidingSlots(); !rest.IsEmpty(); {
			var piece SlotSet
			piece, rest = rest.Split(2 * maxBatchSlots)
			strays, err := c.probeSlots(ctx, piece, source)
			if err != nil {
				return err
			}
			if _, err := c.doAll(ctx, perSlot(strays, "SETSLOT", "IMPORTING", source)...); err != nil {
				return err
			}
		}
		return nil
	})
}

// hidingSlots returns the slots in which a node would hide stray keys.
func (n *Node) hidingSlots() SlotSet {
	return AllSlots().Without(n.Self.Slots).Without(unionOf(n.Importing)).Without(n.jobSlots())
}

// trimHandedOver deletes the keys that a node has kept of its latest job, if the target has taken those slots whole.
// They are no strays: the target has had every one, and a merge would bring back those that were deleted since.
func (c nodeConn) trimHandedOver(ctx context.Context, n *Node) error {
	if len(n.Jobs) == 0 || !n.Jobs[0].HandedOver {
		return nil
	}
	slots := n.Jobs[0].Slots.Intersect(n.hidingSlots()).Intersect(n.AssignedSlots())
	if slots.IsEmpty() {
		return nil
	}
	command := resp.Command{"TRIMSLOTS", "RANGES", strconv.Itoa(len(slots.Ranges()))}
	_, err := c.doAll(ctx, append(command, slots.rangeArgs()...))
	return err
}

// probeSlots returns those of some unowned slots that hold keys. It marks each slot for just as long as the count
// takes, in a transaction, so that an interruption leaves no mark.
func (c nodeConn) probeSlots(ctx context.Context, slots SlotSet, source string) (SlotSet, error) {
	commands := slices.Concat(
		perSlot(slots, "SETSLOT", "IMPORTING", source),
		perSlot(slots, "COUNTKEYSINSLOT"),
		perSlot(slots, "SETSLOT", "STABLE"),
	)
	results, err := c.doAtomically(ctx, commands...)
	if err != nil {
		return SlotSet{}, err
	}
	counts := results[slots.Len():]
	var found []int
	for i, slot := range slices.Collect(slots.All()) {
		if count, _ := counts[i].Int(); count > 0 { // none of the results is an error
			found = append(found, slot)
		}
	}
	return Slots(found...), nil
}
