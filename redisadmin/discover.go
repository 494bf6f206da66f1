package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slotkeeper/slotkeeper/resp"
)

// standalone stands for the ID of a server that is not in cluster mode, and so has none.
const standalone NodeID = "standalone"

// ErrNotWhole is wrapped by the error for a cluster in which some slot has no single, settled owner.
var ErrNotWhole = errors.New("the cluster is not whole")

// Primaries returns the owners of all slots, in the order of their slots, given the address of any node.
// Locate says where to find the others. A server that is not in cluster mode counts as owning every slot.
func (a *Admin) Primaries(ctx context.Context, seed string, locate func(Entry) string) ([]*Node, error) {
	first, err := a.observeAny(ctx, Peer{Name: seed, Addr: seed})
	if err != nil {
		return nil, err
	}
	var owners []*Node
	if first.OwnsSlots() {
		owners = append(owners, first)
	}
	for _, e := range first.Others {
		if !e.Slots.IsEmpty() {
			owners = append(owners, &Node{Peer: Peer{locate(e), locate(e), e.ID}})
		}
	}
	if owners, err = a.Refresh(ctx, owners); err != nil {
		return nil, err
	}
	switch v := NewView(owners); {
	case !v.Moving.IsEmpty():
		return nil, fmt.Errorf("%w: slots %s are moving", ErrNotWhole, v.Moving)
	case !v.Contested.IsEmpty() || slices.ContainsFunc(owners, func(n *Node) bool { return !n.OwnsSlots() }):
		return nil, fmt.Errorf("%w: slots are changing hands", ErrNotWhole)
	case v.Claimed.Len() < SlotCount:
		return nil, fmt.Errorf("%w: slots %s have no owner", ErrNotWhole, AllSlots().Without(v.Claimed))
	}
	slices.SortFunc(owners, func(a, b *Node) int { return a.Self.Slots.ranges[0].First - b.Self.Slots.ranges[0].First })
	return owners, nil
}

// Refresh asks the same nodes again.
func (a *Admin) Refresh(ctx context.Context, nodes []*Node) ([]*Node, error) {
	return gather(nodes, func(n *Node) (*Node, error) {
		now, err := a.observeAny(ctx, n.Peer)
		if err == nil && now.ID != n.ID {
			err = fmt.Errorf("%s: %w", n.Name, ErrWrongNode)
		}
		return now, err
	})
}

func (a *Admin) observeAny(ctx context.Context, peer Peer) (node *Node, err error) {
	err = a.Pool(peer.Addr).With(ctx, func(conn *resp.Conn) error {
		node, err = contact{peer, conn}.observe(ctx)
		if resp.ErrorCode(err) == "" {
			return err
		}
		if info, infoErr := (contact{peer, conn}).info(ctx); infoErr == nil && !info.Clustered {
			peer.ID = standalone
			node, err = &Node{Peer: peer, Info: info, Serving: true, Table: Table{Self: Entry{ID: standalone, Flags: FlagPrimary, Slots: AllSlots()}}}, nil
		}
		return err
	})
	return node, err
}

// CheckUnchanged fails if the node has restarted or its slots have changed since an earlier look.
func (n *Node) CheckUnchanged(before *Node) error {
	switch {
	case n.Info.RunID != before.Info.RunID:
		return fmt.Errorf("%w: %s has restarted", ErrNotWhole, n.Name)
	case !n.Self.Slots.Equal(before.Self.Slots) || !n.MovingSlots().IsEmpty():
		return fmt.Errorf("%w: the slots of %s have changed", ErrNotWhole, n.Name)
	default:
		return nil
	}
}
