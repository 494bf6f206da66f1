package agent

import (
	"context"
	"slices"
	"sync"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// askReplicas asks the replicas in a node table about themselves, all at once. The result is ordered by node ID.
func askReplicas(ctx context.Context, admin *redisadmin.Admin, table *redisadmin.Table) []startup.Replica {
	return askReplicasAfter(ctx, admin, table, func(context.Context, redisadmin.Entry) {})
}

// askReplicasAfter is askReplicas, which calls prepare for each replica first.
func askReplicasAfter(
	ctx context.Context, admin *redisadmin.Admin, table *redisadmin.Table,
	prepare func(context.Context, redisadmin.Entry),
) []startup.Replica {
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	agents := agentclient.New(nil)
	defer agents.Close()
	return askEach(table.Replicas(), func(e redisadmin.Entry) startup.Replica {
		prepare(ctx, e)
		return askReplica(ctx, agents, admin, e)
	})
}

// askReplica asks a replica's agent, and then its server. An answer from another node at its address does not count.
func askReplica(
	ctx context.Context, agents *agentclient.Client, admin *redisadmin.Admin, entry redisadmin.Entry,
) startup.Replica {
	replica := startup.Replica{ID: entry.ID, IP: entry.IP}
	replica.Status = askAgent(ctx, agents, entry)
	if replica.Status == nil || replica.Status.Phase != agentapi.Running {
		return replica
	}
	node, err := admin.Observe(ctx, entry.IP, agentapi.RedisAddr(entry.IP))
	if err == nil && node.ID == entry.ID {
		replica.Node = node
	}
	return replica
}

// askAgent returns the status of a node's agent, or nil if that does not answer at the node's address.
func askAgent(ctx context.Context, agents *agentclient.Client, entry redisadmin.Entry) *agentapi.Status {
	if entry.IP == "" {
		return nil
	}
	status, err := agents.Status(ctx, entry.IP)
	if err != nil || status.NodeID != entry.ID {
		return nil
	}
	return status
}

// askEach calls ask for all the nodes at once, and returns the results in the same order.
func askEach[T any](nodes []redisadmin.Entry, ask func(redisadmin.Entry) T) []T {
	results := make([]T, len(nodes))
	var group sync.WaitGroup
	for i, node := range nodes {
		group.Go(func() { results[i] = ask(node) })
	}
	group.Wait()
	return results
}

// hasOtherCopy guards invariant 2. It reports whether every write that the server has acknowledged would outlive it.
// Self is the server's last answer, or nil if it never gave one.
func hasOtherCopy(ctx context.Context, peers *peers, self *redisadmin.Node, dir datadir.Dir) bool {
	if self == nil {
		return false
	}
	if !leads(self) {
		return true
	}
	if aof := self.Info.AOF; aof.Enabled && !aof.Failing && dir.AOFPath() != "" {
		return true
	}
	return hasCurrentReplica(ctx, peers, self)
}

// hasCurrentReplica reports whether a replica has every write that its primary had made at its last answer.
func hasCurrentReplica(ctx context.Context, peers *peers, self *redisadmin.Node) bool {
	admin, err := peers.admin()
	if err != nil {
		return false
	}
	own := self.Info.Replication
	hasEveryWrite := func(replica startup.Replica) bool {
		if !replica.Answers() {
			return false
		}
		held := replica.Status.Copy
		return held.Live && held.ReplID == own.History && held.Offset >= own.Offset
	}
	return slices.ContainsFunc(askReplicas(ctx, admin, &self.Table), hasEveryWrite)
}
