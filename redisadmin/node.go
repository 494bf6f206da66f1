package redisadmin

import (
	"context"
	"fmt"
	"slices"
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
	// Strays are the slots in which the node holds keys without owning them. Observe leaves this empty,
	// because finding them is costly: see [Admin.FindStrays].
	Strays SlotSet
	// HiddenKeys counts such keys on an engine that does not say in which slots they are: see [Admin.CountHiddenKeys].
	HiddenKeys int64
	// Trimming is whether the node is deleting the keys that an atomic migration has left behind.
	Trimming bool
	// Libraries are the node's function libraries. Observe leaves this empty too: see [Admin.ListLibraries].
	Libraries []Library
}

// Observe asks the node at an address about itself. A node that is loading its data gives an error.
func (a *Admin) Observe(ctx context.Context, name, addr string) (node *Node, err error) {
	err = a.Pool(addr).With(ctx, func(conn *resp.Conn) error {
		node, err = a.nodeConn(Peer{Name: name, Addr: addr}, conn).observe(ctx)
		return err
	})
	return node, err
}

func (c nodeConn) observe(ctx context.Context) (*Node, error) {
	n, err := c.readState(ctx)
	if err != nil {
		return nil, err
	}
	d := atomicDialect(n.Info.clusterEngine())
	if d == nil || !n.Self.IsPrimary() {
		return n, nil
	}
	jobs, err := c.jobs(ctx, d)
	// A job may have ended since the slots were read, which would show them with their old owner, and at rest.
	if slices.ContainsFunc(jobs, func(job Job) bool { return job.State == JobDone }) {
		n, err = c.readState(ctx)
	}
	if err == nil && n.Self.IsPrimary() {
		n.Jobs = jobs
	}
	return n, err
}

// readState returns the node without its atomic migrations.
func (c nodeConn) readState(ctx context.Context) (*Node, error) {
	if c.bus != nil {
		return c.readStandalone(ctx)
	}
	commands := []resp.Command{{"INFO"}, {"CLUSTER", "INFO"}, {"CLUSTER", "NODES"}}
	replies, err := c.doAll(ctx, commands...)
	if err != nil {
		return nil, err
	}
	var texts [3]string
	for i, reply := range replies {
		texts[i], err = reply.Text()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
	}
	n, err := parseNode(c.Peer, texts[0], texts[1], texts[2])
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Name, err)
	}
	return n, nil
}

// parseNode builds a Node from the replies to INFO, CLUSTER INFO and CLUSTER NODES.
func parseNode(peer Peer, infoText, clusterInfoText, clusterNodesText string) (*Node, error) {
	info, err := ParseInfo(infoText)
	if err != nil {
		return nil, err
	}
	if info.Loading {
		// Newer engines answer while they load, with a count of keys that means nothing yet.
		return nil, errLoading()
	}
	return newNode(peer, info, clusterInfoText, clusterNodesText)
}

func errLoading() error { return &resp.Error{Message: "LOADING the server is loading its data"} }

func newNode(peer Peer, info Info, clusterInfoText, clusterNodesText string) (*Node, error) {
	table, err := ParseTable(clusterNodesText)
	if err != nil {
		return nil, err
	}
	peer.ID = table.Self.ID
	clusterInfo := ParseFields(clusterInfoText)
	currentEpoch, _ := strconv.ParseUint(clusterInfo["cluster_current_epoch"], 10, 64) // zero if it is missing
	return &Node{
		Peer:         peer,
		Table:        table,
		Info:         info,
		Serving:      clusterInfo["cluster_state"] == "ok",
		CurrentEpoch: currentEpoch,
		Trimming:     clusterInfo.Int("cluster_slot_migration_active_trim_running") > 0,
	}, nil
}

// countKeys returns the number of keys in each slot that has any.
func (c nodeConn) countKeys(ctx context.Context, slots SlotSet) (map[int]int64, error) {
	replies, err := c.doAll(ctx, perSlot(slots, "COUNTKEYSINSLOT")...)
	if err != nil {
		return nil, err
	}
	counts := map[int]int64{}
	for slot := range slots.All() {
		n, err := replies[0].Int()
		if err != nil {
			return nil, fmt.Errorf("%s: count keys in slot %d: %w", c.Name, slot, err)
		}
		replies = replies[1:]
		if n > 0 {
			counts[slot] = n
		}
	}
	return counts, nil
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

// MovingSlots returns the slots that are moving to or from the node, by classic or atomic migration.
func (n *Node) MovingSlots() SlotSet { return n.OpenSlots().Union(n.jobSlots()) }
