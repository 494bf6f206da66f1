package redisadmin

import (
	"context"
	"fmt"
	"net"
	"strconv"

	"github.com/slotkeeper/slotkeeper/resp"
)

// Node is what one node said about itself and its cluster.
type Node struct {
	Peer
	Table
	Info Info
	// Serving is whether the node reports cluster_state:ok.
	Serving      bool
	CurrentEpoch uint64
	// Jobs are the node's atomic migrations, running and ended.
	Jobs []Job
	// Strays are slots in which the node holds keys without owning them. Observe leaves it empty,
	// because looking is costly: see [Admin.FindStrays].
	Strays SlotSet
	// Libraries are its function libraries. Observe leaves them out too: see [Admin.ListLibraries].
	Libraries []Library
}

// Observe asks the node at an address about itself. A node that is loading its data gives an error.
func (a *Admin) Observe(ctx context.Context, name, addr string) (node *Node, err error) {
	err = a.Pool(addr).With(ctx, func(conn *resp.Conn) error {
		node, err = contact{Peer{Name: name, Addr: addr}, conn}.observe(ctx)
		return err
	})
	return node, err
}

func (s contact) observe(ctx context.Context) (*Node, error) {
	replies, err := s.all(ctx, resp.Command{"INFO"}, resp.Command{"CLUSTER", "INFO"}, resp.Command{"CLUSTER", "NODES"})
	if err != nil {
		return nil, err
	}
	var texts [3]string
	for i, reply := range replies {
		if texts[i], err = reply.Text(); err != nil {
			return nil, fmt.Errorf("%s: %w", s.Name, err)
		}
	}
	cluster := ParseFields(texts[1])
	n := &Node{Peer: s.Peer, Serving: cluster["cluster_state"] == "ok"}
	n.CurrentEpoch, _ = strconv.ParseUint(cluster["cluster_current_epoch"], 10, 64)
	if n.Info, err = ParseInfo(texts[0]); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	if n.Info.Loading { // newer engines answer meanwhile, with a count of keys that means nothing yet
		return nil, fmt.Errorf("%s: %w", s.Name, &resp.Error{Message: "LOADING the server is loading its data"})
	}
	if n.Table, err = ParseTable(texts[2]); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	n.ID = n.Self.ID
	if dialect := atomicDialect(n.Info.Engine); dialect != nil && n.Self.IsPrimary() {
		n.Jobs, err = s.jobs(ctx, dialect)
	}
	return n, err
}

// FindStrays returns the slots in which a primary holds keys that it does not own. A failover in the
// middle of a move leaves such keys with no other trace.
func (a *Admin) FindStrays(ctx context.Context, n *Node) (strays SlotSet, err error) {
	if !n.Self.IsPrimary() || n.Info.Keys == 0 {
		return SlotSet{}, nil
	}
	err = a.with(ctx, n.Peer, func(s contact) error {
		var found []int
		// In pieces, so that clients are served in between.
		for rest := AllSlots().Without(n.Self.Slots); !rest.IsEmpty(); {
			var piece SlotSet
			piece, rest = rest.Split(2048)
			counts, err := s.countKeys(ctx, piece)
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

// countKeys returns the number of keys in each slot that has any.
func (s contact) countKeys(ctx context.Context, slots SlotSet) (map[int]int64, error) {
	replies, err := s.all(ctx, perSlot(slots, "COUNTKEYSINSLOT")...)
	if err != nil {
		return nil, err
	}
	counts := map[int]int64{}
	for slot := range slots.All() {
		n, err := replies[0].Int()
		if err != nil {
			return nil, fmt.Errorf("%s: count keys in slot %d: %w", s.Name, slot, err)
		}
		if replies = replies[1:]; n > 0 {
			counts[slot] = n
		}
	}
	return counts, nil
}

// perSlot returns "CLUSTER subcommand SLOT args..." for each slot.
func perSlot(slots SlotSet, subcommand string, args ...string) []resp.Command {
	commands := make([]resp.Command, 0, slots.Len())
	for slot := range slots.All() {
		commands = append(commands, append(resp.Command{"CLUSTER", subcommand, strconv.Itoa(slot)}, args...))
	}
	return commands
}

// Host returns the host of the peer's address.
func (p Peer) Host() string {
	host, _, _ := net.SplitHostPort(p.Addr)
	return host
}

func (p Peer) port() string {
	_, port, _ := net.SplitHostPort(p.Addr)
	return port
}

// OwnsSlots reports whether the node claims any slot.
func (n *Node) OwnsSlots() bool { return !n.Self.Slots.IsEmpty() }

// IsAlone reports whether the node knows no other.
func (n *Node) IsAlone() bool { return len(n.Others) == 0 }

// Follows reports whether the node is a replica of primary that has finished its first sync and is linked.
func (n *Node) Follows(primary *Node) bool {
	r := n.Info.Replication
	return n.Self.PrimaryID == primary.ID && r.LinkUp && r.History == primary.Info.Replication.History
}

// MovingSlots returns the slots that are on their way to or from the node, by either method.
func (n *Node) MovingSlots() SlotSet { return n.OpenSlots().Union(n.jobSlots()) }
