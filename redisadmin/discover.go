package redisadmin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/resp"
)

// outsider is used as the ID of a server that is not in cluster mode and has no [Bus], and so has no ID of its own.
const outsider NodeID = "standalone"

// ErrNotWhole is wrapped by the error for a cluster in which some slot has no single, settled owner.
var ErrNotWhole = errors.New("the cluster is not whole")

// Primaries returns the owners of all slots, in the order of their slots, given the address of any node.
// The seed may lead to another node on each connection, as a Service does. The function locate gives the address of
// the node that an entry describes. A server that is not in cluster mode counts as owning every slot.
func (a *Admin) Primaries(ctx context.Context, seed string, locate func(Entry) string) ([]*Node, error) {
	first, err := a.observeInAnyMode(ctx, Peer{Name: seed, Addr: seed})
	if err != nil {
		return nil, err
	}
	var owners []*Node
	if first.OwnsSlots() {
		owners = append(owners, a.atOwnAddress(ctx, first, locate))
	}
	for _, e := range first.Others {
		if !e.Slots.IsEmpty() {
			addr := locate(e)
			owners = append(owners, &Node{Peer: Peer{Name: addr, Addr: addr, ID: e.ID}})
		}
	}
	owners, err = a.Refresh(ctx, owners)
	if err != nil {
		return nil, err
	}
	if err := checkWhole(owners); err != nil {
		return nil, err
	}
	firstSlot := func(n *Node) int { return n.Self.Slots.ranges[0].First }
	slices.SortFunc(owners, func(a, b *Node) int { return firstSlot(a) - firstSlot(b) })
	return owners, nil
}

// atOwnAddress returns the node that answered at a seed, with an address that leads to no other node. If none can be
// reached, as behind NAT, the node keeps the seed.
func (a *Admin) atOwnAddress(ctx context.Context, n *Node, locate func(Entry) string) *Node {
	neighbor := slices.IndexFunc(n.Others, func(e Entry) bool { return e.Connected })
	if neighbor < 0 {
		return n
	}
	if found, ok := a.observeEntry(ctx, n.Self, locate); ok {
		return found
	}
	// A node updates its own IP only on a MEET, so after a move only the others know it.
	other, ok := a.observeEntry(ctx, n.Others[neighbor], locate)
	if !ok {
		return n
	}
	entry, _ := other.Find(n.ID) // an empty entry is not observed
	if found, ok := a.observeEntry(ctx, entry, locate); ok {
		return found
	}
	return n
}

// observeEntry observes the node that an entry describes, and reports whether that node has answered.
func (a *Admin) observeEntry(ctx context.Context, e Entry, locate func(Entry) string) (*Node, bool) {
	if e.IP == "" {
		return nil, false
	}
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	addr := locate(e)
	n, err := a.Observe(ctx, addr, addr)
	return n, err == nil && n.ID == e.ID
}

// checkWhole fails unless every slot belongs to exactly one of the owners, each of them has some, and none is moving.
func checkWhole(owners []*Node) error {
	v := NewView(owners)
	someOwnerHasNoSlots := slices.ContainsFunc(owners, func(n *Node) bool { return !n.OwnsSlots() })
	switch {
	case !v.Moving.IsEmpty():
		return fmt.Errorf("%w: %s moving", ErrNotWhole, words.SlotsAre(v.Moving))
	case !v.Contested.IsEmpty() || someOwnerHasNoSlots:
		return fmt.Errorf("%w: slots are changing hands", ErrNotWhole)
	case v.Claimed.Len() < SlotCount:
		return fmt.Errorf("%w: no node owns %s", ErrNotWhole, words.Slots(AllSlots().Without(v.Claimed)))
	default:
		return nil
	}
}

// Refresh observes the same nodes again.
func (a *Admin) Refresh(ctx context.Context, nodes []*Node) ([]*Node, error) {
	return gather(nodes, func(n *Node) (*Node, error) {
		current, err := a.observeInAnyMode(ctx, n.Peer)
		if err == nil && current.ID != n.ID {
			err = fmt.Errorf("%s: %w", n.Name, ErrWrongNode)
		}
		return current, err
	})
}

// observeInAnyMode is like Observe, but also accepts a server that is not in cluster mode.
func (a *Admin) observeInAnyMode(ctx context.Context, peer Peer) (node *Node, err error) {
	err = a.Pool(peer.Addr).With(ctx, func(conn *resp.Conn) error {
		c := a.nodeConn(peer, conn)
		node, err = c.observe(ctx)
		if resp.ErrorCode(err) == "" || a.Bus != nil {
			return err
		}
		// The server has refused a command, as one that is not in cluster mode does.
		info, infoErr := c.info(ctx)
		if infoErr != nil || info.Clustered {
			return err
		}
		node = outsiderNode(peer, info)
		return nil
	})
	return node, err
}

// outsiderNode presents an outsider as a primary that owns every slot.
func outsiderNode(peer Peer, info Info) *Node {
	peer.ID = outsider
	self := Entry{ID: outsider, Flags: FlagPrimary, Slots: AllSlots()}
	return &Node{Peer: peer, Table: Table{Self: self}, Info: info, Serving: true}
}

// CheckUnchanged fails if the node has restarted or its slots have changed since an earlier observation.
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

// AnnouncedAddress returns the address that the node announces to clients.
func (e Entry) AnnouncedAddress() string {
	return net.JoinHostPort(cmp.Or(e.Hostname, e.IP), strconv.Itoa(e.Port))
}
