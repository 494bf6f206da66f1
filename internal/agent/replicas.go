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
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	agents := agentclient.New(nil)
	defer agents.Close()
	entries := table.Replicas()
	replicas := make([]startup.Replica, len(entries))
	var group sync.WaitGroup
	for i, entry := range entries {
		group.Go(func() { replicas[i] = askReplica(ctx, agents, admin, entry) })
	}
	group.Wait()
	return replicas
}

// askReplica asks a replica's agent, and then its server. An answer from another node at its address does not count.
func askReplica(
	ctx context.Context, agents *agentclient.Client, admin *redisadmin.Admin, entry redisadmin.Entry,
) startup.Replica {
	replica := startup.Replica{ID: entry.ID, IP: entry.IP}
	if entry.IP == "" {
		return replica
	}
	status, err := agents.Status(ctx, entry.IP)
	if err != nil || status.NodeID != entry.ID {
		return replica
	}
	replica.Status = status
	if status.Phase != agentapi.Running {
		return replica
	}
	node, err := admin.Observe(ctx, entry.IP, agentapi.RedisAddr(entry.IP))
	if err == nil && node.ID == entry.ID {
		replica.Node = node
	}
	return replica
}

// askUntilOneAnswers repeats askReplicas while no replica answers, and returns the last result.
func askUntilOneAnswers(
	ctx context.Context, admin *redisadmin.Admin, table *redisadmin.Table, attempts int,
) []startup.Replica {
	var replicas []startup.Replica
	for range attempts {
		replicas = askReplicas(ctx, admin, table)
		if slices.ContainsFunc(replicas, startup.Replica.Answers) {
			break
		}
	}
	return replicas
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
