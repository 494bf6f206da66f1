package redisadmin

import (
	"context"
	"fmt"
	"strconv"

	"github.com/slotkeeper/slotkeeper/resp"
)

// Bus stands in for the cluster bus of servers that run with cluster mode off. It gives each of them an ID, an epoch
// and a node table, in which the primary owns every slot. An [Admin] with a Bus thus manages them as one shard, with
// every Op that moves no slot.
type Bus interface {
	// Read returns what CLUSTER INFO and CLUSTER NODES would, for the server at an address.
	Read(ctx context.Context, addr string) (clusterInfo, clusterNodes string, err error)
	// Run does what a CLUSTER command would, for the server at an address. It also has two that Redis lacks, for the
	// primary in a [Handover]: CLUSTER RESERVE ID, and CLUSTER STEP-DOWN ID EPOCH.
	Run(ctx context.Context, addr string, command resp.Command) error
	// Close closes the idle connections. A later call opens new ones.
	Close()
}

// IsStandalone reports whether the entry is from the table of a [Bus], which has no bus ports.
func (e Entry) IsStandalone() bool { return e.Port != 0 && e.BusPort == 0 }

// clusterEngine returns the engine whose cluster features and quirks apply. A standalone server has none of them.
func (i Info) clusterEngine() Engine {
	if !i.Clustered {
		return Engine{}
	}
	return i.Engine
}

// pipeline sends commands to the server or, if they are CLUSTER commands, to the Bus. Those get empty replies.
func (c nodeConn) pipeline(ctx context.Context, commands []resp.Command) ([]resp.Value, error) {
	if c.bus == nil || len(commands) == 0 || commands[0][0] != "CLUSTER" {
		return c.conn.Pipeline(ctx, commands...)
	}
	for _, command := range commands {
		if err := c.bus.Run(ctx, c.Addr, command); err != nil {
			return nil, err
		}
	}
	return make([]resp.Value, len(commands)), nil
}

// reserveHandover has a standalone primary refuse a handover to any other replica for a while. Its clients can ask for
// one at any time, and two at once would each make a primary (invariant 6).
func reserveHandover(ctx context.Context, primary, replica nodeConn) error {
	if primary.bus == nil {
		return nil
	}
	_, err := primary.do(ctx, "CLUSTER", "RESERVE", string(replica.ID))
	return err
}

// tellOfTakeover makes sure that a standalone primary hears of its successor, even if the two have just lost touch.
func tellOfTakeover(ctx context.Context, primary, successor nodeConn) error {
	if primary.bus == nil {
		return nil
	}
	node, err := successor.readStandalone(ctx)
	if err == nil && node.OwnsSlots() {
		_, err = primary.do(ctx, "CLUSTER", "STEP-DOWN", string(node.ID), strconv.FormatUint(node.Self.Epoch, 10))
	}
	return err
}

// readStandalone is readState with a Bus. The server and the Bus are asked one after the other, so both are asked
// again if the role has changed in between.
func (c nodeConn) readStandalone(ctx context.Context) (*Node, error) {
	const attempts = 3
	for range attempts {
		info, err := c.info(ctx)
		if err != nil {
			return nil, err
		}
		if info.Loading {
			return nil, errLoading()
		}
		clusterInfo, clusterNodes, err := c.bus.Read(ctx, c.Addr)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
		node, err := newNode(c.Peer, info, clusterInfo, clusterNodes)
		if err != nil || node.Self.IsPrimary() != info.Replication.IsReplica {
			return node, err
		}
	}
	return nil, fmt.Errorf("%s does not have the role that its table gives it", c.Name)
}
