//go:build servers

package topology

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func awaitReplication(t *testing.T, s *servers.Server, holds func(redisadmin.Replication) bool) {
	t.Helper()
	must(t, witness.Await(t.Context(), 30*time.Second, func() error {
		info, err := redisadmin.ParseInfo(s.Info(t.Context()).Val())
		if err == nil && !holds(info.Replication) {
			err = fmt.Errorf("%s is at %+v", s.Addr, info.Replication)
		}
		return err
	}))
}

// awaitOffset waits until a replica has reached a replication offset.
func awaitOffset(t *testing.T, replica *servers.Server, offset int64) {
	t.Helper()
	awaitReplication(t, replica, func(r redisadmin.Replication) bool { return r.Offset >= offset })
}

// runWhenDue retries an Op for as long as it returns ErrTooSoon, as the operator and the agent do.
func runWhenDue(t *testing.T, admin *redisadmin.Admin, op redisadmin.Op) (err error) {
	t.Helper()
	must(t, witness.Await(t.Context(), 30*time.Second, func() error {
		err = op.Run(t.Context(), admin)
		if errors.Is(err, redisadmin.ErrTooSoon) {
			return err
		}
		return nil
	}))
	return err
}

func runsValkey9(t *testing.T) bool {
	return servers.Engine(t).Product == redisadmin.Valkey && servers.Engine(t).AtLeast(9, 0)
}

func runsRedis84(t *testing.T) bool {
	return servers.Engine(t).Product == redisadmin.Redis && servers.Engine(t).AtLeast(8, 4)
}

// hasAtomicMigration reports false for Valkey 9.0, where it is used only for large keys.
func hasAtomicMigration(t *testing.T) bool {
	return (runsValkey9(t) && servers.Engine(t).AtLeast(9, 1)) || runsRedis84(t)
}

// holdJobs keeps atomic migrations from finishing, or lets them finish. While they are held, a fault strikes one in
// flight, and no target can claim slots between the checks of failOver and its takeover.
func holdJobs(t *testing.T, c *servers.Cluster, hold bool) {
	for _, server := range c.Servers() {
		switch {
		case runsValkey9(t):
			server.Must("DEBUG", "SLOTMIGRATION", "PREVENT-PAUSE", hold)
		case runsRedis84(t) && hold:
			server.Must("DEBUG", "ASM-FAILPOINT", "migrate-main-channel", "handoff-prep")
		case runsRedis84(t):
			server.Must("DEBUG", "ASM-FAILPOINT", "", "")
		}
	}
}

// runsAtomicMigration reports whether the first shard is the source of one.
func runsAtomicMigration(c *servers.Cluster) bool {
	_, source, _ := c.Roles(0)
	return slices.ContainsFunc(source.Jobs, func(job redisadmin.Job) bool { return job.State == redisadmin.JobRunning })
}

// crash kills a primary once its replica has caught up, and then does what its agent would do with slots open:
// the replica takes over if its offset is beyond the AOF's. The AOF counts as shorter by unwritten bytes.
func crash(t *testing.T, c *servers.Cluster, shard int, unwritten int64) {
	t.Helper()
	primary, node, replica := c.Roles(shard)
	dir := datadir.Dir(primary.Dir)
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	mark, known := dir.OffsetAnchor(node.Info)
	awaitOffset(t, replica, node.Info.Replication.Offset)
	mayLag := runsAtomicMigration(c) // which writes to its target at any moment
	primary.Kill()
	defer primary.Restart()

	successor, err := admin.Observe(t.Context(), replica.Addr, replica.Addr)
	must(t, err)
	takeover := redisadmin.Takeover{Replica: successor.Peer, From: node.ID, Migrating: node.Migrating}
	if known {
		takeover.Beyond = dir.DurableOffset(mark) - unwritten
	}
	err = runWhenDue(t, admin, takeover)
	lags := mayLag && successor.Info.Replication.Offset <= takeover.Beyond
	if (unwritten == 0 || lags) && errors.Is(err, redisadmin.ErrNotAhead) {
		return
	}
	must(t, err)
	successor, err = admin.Observe(t.Context(), replica.Addr, replica.Addr)
	must(t, err)
	for target, slots := range node.Migrating {
		unmarked := slots.Intersect(successor.Self.Slots).Without(successor.Migrating[target])
		if !unmarked.IsEmpty() {
			t.Errorf("the new primary does not know that slots %s are migrating", unmarked)
		}
	}
	must(t, dir.Demote(agentapi.Primary{ID: successor.ID, Epoch: successor.Self.Epoch}))
}

// failOver promotes a replica as an election would, even while slots are open.
func failOver(t *testing.T, c *servers.Cluster, shard int) {
	t.Helper()
	primary, node, replica := c.Roles(shard)
	awaitOffset(t, replica, node.Info.Replication.Offset)
	must(t, witness.Await(t.Context(), 30*time.Second, func() error { return checkElectable(c, replica, node.ID) }))
	if runsValkey9(t) { // during an import it would replicate the bare command, unlike an election
		const script = `redis.set_repl(redis.REPL_NONE); return redis.call("CLUSTER", "FAILOVER", "TAKEOVER")`
		replica.Must("EVAL", script, 0)
	} else {
		replica.Must("CLUSTER", "FAILOVER", "TAKEOVER")
	}
	// It need not become a replica: on Redis if it had no slots, and on Valkey if it has an old shard ID of the other.
	must(t, witness.Await(t.Context(), 30*time.Second, func() error {
		table, err := redisadmin.ParseTable(primary.Must("CLUSTER", "NODES"))
		if successor, _ := table.Find(redisadmin.NodeID(replica.Must("CLUSTER", "MYID"))); !successor.IsPrimary() {
			return errors.Join(errors.New("the old primary has not heard of its successor"), err)
		}
		return err
	}))
}

// checkElectable refuses, as voters do, a replica that would claim slots which now have another owner. It asks every
// node, because the replica's own primary may learn of a new owner only after that owner has replied.
func checkElectable(c *servers.Cluster, replica *servers.Server, primary redisadmin.NodeID) error {
	table, err := redisadmin.ParseTable(replica.Must("CLUSTER", "NODES"))
	if err != nil {
		return err
	}
	inherited, _ := table.Find(primary)
	for _, voter := range c.Servers() {
		own, err := redisadmin.ParseTable(voter.Must("CLUSTER", "NODES"))
		if err != nil {
			return err
		}
		self := own.Self
		var replicaIsStale bool
		if self.ID == primary {
			replicaIsStale = !self.Slots.Equal(inherited.Slots) || self.Epoch != inherited.Epoch
		} else {
			replicaIsStale = !self.Slots.Intersect(inherited.Slots).IsEmpty()
		}
		if replicaIsStale {
			return fmt.Errorf("the replica believes %+v, but %s is %+v", inherited, voter.Addr, self)
		}
	}
	return nil
}

// awaitImport waits until the second shard has all the keys of an atomic migration that is held, if it has one.
func awaitImport(t *testing.T, c *servers.Cluster) {
	t.Helper()
	if !hasAtomicMigration(t) {
		return
	}
	hasAllKeys := "waiting-for-paused"
	if runsRedis84(t) {
		hasAllKeys = "wait-stream-eof"
	}
	primary, _, _ := c.Roles(1)
	awaitJobsSaying(t, primary, hasAllKeys)
}

// awaitJobsSaying waits until a server's list of atomic migrations has a text in it.
func awaitJobsSaying(t *testing.T, server *servers.Server, text string) {
	t.Helper()
	list := []any{"CLUSTER", "GETSLOTMIGRATIONS"}
	if runsRedis84(t) {
		list = []any{"CLUSTER", "MIGRATION", "STATUS", "ALL"}
	}
	must(t, witness.Await(t.Context(), 30*time.Second, func() error {
		if jobs := server.Must(list...); !strings.Contains(jobs, text) {
			return fmt.Errorf("the jobs are %s", jobs)
		}
		return nil
	}))
}
