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
	listed, err := primary.nodesOfOwnShard(ctx)
	if err != nil {
		return err
	}
	if replicasID != primarysID || !slices.Contains(listed, replica.ID) {
		return fmt.Errorf("%w: %s and %s have yet to agree on their shard ID", ErrTooSoon, primary.Name, replica.Name)
	}
	return nil
}

// nodesOfOwnShard returns the nodes that a node lists under its own shard ID.
func (c nodeConn) nodesOfOwnShard(ctx context.Context) ([]NodeID, error) {
	c.allowLargeReply()
	reply, err := c.do(ctx, "CLUSTER", "SHARDS")
	if err != nil {
		return nil, err
	}
	shards, err := reply.Elements()
	for _, shard := range shards {
		// A part of another shape lists no node.
		fields, _ := shard.Fields()
		nodes, _ := parseRecords(fields["nodes"])
		var ids []NodeID
		for _, node := range nodes {
			ids = append(ids, NodeID(node["id"]))
		}
		if slices.Contains(ids, c.ID) {
			return ids, nil
		}
	}
	return nil, err
}
