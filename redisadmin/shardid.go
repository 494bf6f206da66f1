package redisadmin

import (
	"context"
	"fmt"
	"slices"
)

// checkSameShard fails if a primary would not step down for its replica. Valkey 8 and later do so only for a node
// with the same shard ID, which a new replica can take some seconds to get. Any other's claim counts as a migration.
func checkSameShard(ctx context.Context, primary, replica nodeConn) error {
	info, err := primary.info(ctx)
	if err != nil || !info.clusterEngine().stepsDownByShardID() {
		return err
	}
	primarysID, err := primary.doText(ctx, "CLUSTER", "MYSHARDID")
	if err != nil {
		return err
	}
	replicasID, err := replica.doText(ctx, "CLUSTER", "MYSHARDID")
	if err != nil {
		return err
	}
	shards, err := primary.nodesByShardID(ctx)
	if err != nil {
		return err
	}
	if replicasID != primarysID || areListedApart(shards, primary.ID, replica.ID) {
		return fmt.Errorf("%w: %s and %s have yet to agree on their shard ID", ErrTooSoon, primary.Name, replica.Name)
	}
	return nil
}

// areListedApart reports whether two nodes are both listed, and in no shard together. A node can be in no list: the
// server leaves out a primary that it has read from a nodes.conf of Redis 7.0 or earlier, until its shard ID changes.
// Such a node has the shard ID of its replicas.
func areListedApart(shards [][]NodeID, a, b NodeID) bool {
	listsBoth := func(nodes []NodeID) bool { return slices.Contains(nodes, a) && slices.Contains(nodes, b) }
	return listsBoth(slices.Concat(shards...)) && !slices.ContainsFunc(shards, listsBoth)
}

// nodesByShardID returns the nodes that a node lists under each shard ID.
func (c nodeConn) nodesByShardID(ctx context.Context) ([][]NodeID, error) {
	c.allowLargeReply()
	reply, err := c.do(ctx, "CLUSTER", "SHARDS")
	if err != nil {
		return nil, err
	}
	shards, err := reply.Elements()
	ids := make([][]NodeID, len(shards))
	for i, shard := range shards {
		// A part of another shape lists no node.
		fields, _ := shard.Fields()
		nodes, _ := parseRecords(fields["nodes"])
		for _, node := range nodes {
			ids[i] = append(ids[i], NodeID(node["id"]))
		}
	}
	return ids, err
}
