//go:build servers

package follow_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// failOver makes a shard's replica its primary: by a handover, or after killing the primary.
func failOver(t *testing.T, c *servers.Cluster, shard int, kills bool) {
	t.Helper()
	primary, _, replica := c.Roles(shard)
	if kills {
		primary.Kill()
		replica.Must("CLUSTER", "FAILOVER", "TAKEOVER")
	} else {
		replica.Must("CLUSTER", "FAILOVER")
	}
	must(t, witness.Await(t.Context(), patience, func() error {
		asPrimary := regexp.MustCompile(regexp.QuoteMeta(replica.Addr) + `@\S+ (myself,)?master`)
		for _, s := range c.Servers() {
			if s.Ping(t.Context()).Err() == nil && !asPrimary.MatchString(s.Must("CLUSTER", "NODES")) {
				return fmt.Errorf("%s does not know that the replica has taken over", s.Addr)
			}
		}
		return nil
	}))
}

func wantNoRecopy(t *testing.T, report workerapi.Report) {
	t.Helper()
	if report.LastRecopy != nil {
		t.Errorf("it should have resumed, but %s", report.LastRecopy.Message)
	}
}

func TestOnServerCountersSurviveBrokenLinksAndWorkers(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := startSource(t), formedCluster(t, 2, 0)
	w := workerFor(t, target, source.Addr)
	counters := startCounting(t, source)
	r := run(t, w.NewFollower())
	r.awaitSynced()
	for range 3 {
		source.Must("CLIENT", "KILL", "TYPE", "replica")
		must(t, counters.AwaitMore(ctx))
		target.Shards[1][0].Must("CLIENT", "KILL", "TYPE", "normal")
		must(t, counters.AwaitMore(ctx))
		// A worker on a lost Node may go on for a while beside the next.
		next := run(t, w.NewFollower())
		next.awaitSynced()
		must(t, counters.AwaitMore(ctx))
		wantNoRecopy(t, r.Report())
		r.stop()
		r = next
		r.awaitSynced()
	}
	counters.Stop()
	wantNoRecopy(t, r.wantSame(source.Client, target.Client()))
	if got := fullSyncs(t, source); got != 1 {
		t.Errorf("the source made %d snapshots, want 1", got)
	}

	r.stop()
	source.Must("DEL", "counter:7")
	must(t, witness.Fill(ctx, source, 3000, 1000)) // more than the backlog holds
	report := run(t, w.NewFollower()).wantSame(source.Client, target.Client())
	if report.LastRecopy == nil || !strings.Contains(report.LastRecopy.Message, "repl-backlog-size") {
		t.Errorf("the new copy is not explained: %+v", report.LastRecopy)
	}
}

func TestOnServerCountersSurviveFailoversOnBothSides(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := formedCluster(t, 2, 1), formedCluster(t, 2, 1)
	from := source.Client()
	r := run(t, workerFor(t, target, source.Shards[0][0].Addr).NewFollower())
	counters := startCounting(t, from)
	r.awaitSynced()
	for _, c := range []*servers.Cluster{source, target} {
		failOver(t, c, 0, false)
		must(t, counters.AwaitMore(ctx))
		wantNoRecopy(t, r.awaitSynced())
	}

	// The target's replica misses writes, and then takes over.
	primary, _, replica := target.Roles(1)
	replica.Must("CONFIG", "SET", "masterauth", "wrong")
	primary.Must("CLIENT", "KILL", "TYPE", "replica")
	must(t, counters.AwaitMore(ctx))
	r.awaitSynced()
	failOver(t, target, 1, true)
	must(t, counters.AwaitMore(ctx))
	wantNoRecopy(t, r.awaitSynced())

	// So does the source's, which takes back writes that the target has.
	primary, _, replica = source.Roles(1)
	replica.Must("CONFIG", "SET", "masterauth", "wrong")
	primary.Must("CLIENT", "KILL", "TYPE", "replica")
	must(t, counters.AwaitMore(ctx))
	r.awaitSynced()
	counters.Stop()
	failOver(t, source, 1, true)
	report := r.awaitSynced()
	if report.LastRecopy == nil || !strings.Contains(report.LastRecopy.Message, "lacked some writes") {
		t.Errorf("the new copy is not explained: %+v", report.LastRecopy)
	}
	// A cluster client would still ask the primaries that are gone.
	for shard := range 2 {
		wantSame(t, livePrimary(source, shard), livePrimary(target, shard))
	}
}

func livePrimary(c *servers.Cluster, shard int) *redis.Client {
	i := slices.IndexFunc(c.Shards[shard], func(s *servers.Server) bool {
		return strings.Contains(s.Info(context.Background(), "replication").Val(), "role:master")
	})
	return c.Shards[shard][i].Client
}

func TestOnServerCountersSurviveAReshardingOfTheSource(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := formedCluster(t, 2, 0), formedCluster(t, 2, 0)
	from, to := source.Client(), target.Client()
	const keys = 5000
	must(t, witness.Fill(ctx, from, keys, 20))
	r := run(t, workerFor(t, target, source.Shards[0][0].Addr).NewFollower())
	counters := startCounting(t, from)
	r.awaitSynced()

	// A key that is moving in the source must stay in the standby all along.
	fewest, done := make(chan int64), make(chan struct{})
	go func() {
		for least := int64(keys); ; least = min(least, to.DBSize(ctx).Val()) {
			select {
			case <-done:
				fewest <- least
				return
			default:
				_ = counters.AwaitMore(ctx) // it only sets the pace
			}
		}
	}()
	for _, shards := range []int{3, 2} {
		source.Scale(shards)
		source.Converge()
		must(t, counters.AwaitMore(ctx))
		r.awaitSynced()
	}
	close(done)
	if least := <-fewest; least < keys {
		t.Errorf("at one time the target had only %d keys", least)
	}
	counters.Stop()
	if report := r.wantSame(source.Client(), to); report.LastRecopy == nil {
		t.Error("the report does not say that slots were copied again")
	}

	source.Shards[1][0].Must("FLUSHALL")
	r.wantSame(source.Client(), to)
}

func TestOnServerFollowsAPrimaryBehindSentinel(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	primary := startSource(t)
	host, port, _ := net.SplitHostPort(primary.Addr)
	replica := startReplica(t, primary)
	replicaHost, _, _ := net.SplitHostPort(replica.Addr)
	sentinel := servers.StartSentinel(t, fmt.Sprintf("sentinel monitor old %s %s 1", host, port))
	target := formedCluster(t, 2, 0)
	w := workerFor(t, target, sentinel.Addr)

	w.Server.Sentinel = &v1.ServerSentinel{MasterName: "misspelt"}
	r := run(t, w.NewFollower())
	r.awaitProblem(workerapi.SourceFailed, `no master named "misspelt"`)
	r.stop()

	w.Server.Sentinel.MasterName = "old"
	r = run(t, w.NewFollower())
	counters := startCounting(t, primary)
	must(t, counters.AwaitMore(ctx))
	r.awaitSynced()
	must(t, witness.Await(ctx, patience, func() error { return sentinel.Do(ctx, "SENTINEL", "FAILOVER", "old").Err() }))
	must(t, witness.Await(ctx, patience, func() error {
		if got := sentinel.Must("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "old"); !strings.Contains(got, replicaHost) {
			return fmt.Errorf("the Sentinel names %s", got)
		}
		return nil
	}))
	counters.Stop()
	counters = startCounting(t, replica)
	must(t, counters.AwaitMore(ctx))
	counters.Stop()
	replica.Must("SET", "last", "write")
	must(t, witness.Await(ctx, patience, func() error { return target.Client().Get(ctx, "last").Err() }))
	r.wantSame(replica.Client, target.Client())

	// A Sentinel takes a paused primary for dead, and must find no replica to put in its place.
	primary.Kill()
	third := startReplica(t, replica)
	r.cutOver()
	sentinel.Must("SENTINEL", "SET", "old", "down-after-milliseconds", 3000)
	must(t, witness.Await(ctx, patience, func() error {
		if !strings.Contains(sentinel.Log(), "+odown master old "+replicaHost) {
			return errors.New("the Sentinel has not given the primary up")
		}
		return nil
	}))
	third.Must("REPLICAOF", "NO", "ONE")
	for _, s := range []*servers.Server{replica, third} {
		if impatient(t, s).Set(ctx, "late", 1, 0).Err() == nil {
			t.Errorf("%s takes writes after the cut-over", s.Addr)
		}
	}
}

func TestOnServerInvariant2EmptiedSourceDoesNotEmptyItsStandby(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := startSource(t, "--repl-diskless-sync", "yes"), formedCluster(t, 2, 0)
	must(t, witness.Fill(ctx, source, 100, 10))
	w := workerFor(t, target, source.Addr)
	r := run(t, w.NewFollower())
	r.awaitSynced()
	source.Kill()
	source.Restart()
	r.awaitProblem(workerapi.SourceEmptied, "accept-data-loss")

	// Neither a new worker nor new keys lift the refusal.
	r.stop()
	for i := range 200 {
		source.Must("SET", fmt.Sprint("new", i), i)
	}
	r = run(t, w.NewFollower())
	report := r.awaitProblem(workerapi.SourceEmptied, "accept-data-loss")
	if keys := target.Client().DBSize(ctx).Val(); keys < 100 || fullSyncs(t, source) > 0 {
		t.Fatalf("the standby has %d keys, and the source has made %d snapshots", keys, fullSyncs(t, source))
	}
	r.Instruct(ctx, workerapi.Instruction{Consent: report.Consent})
	r.wantSame(source.Client, target.Client())
}

func TestOnServerSourceThatCannotBeFollowedSaysWhy(t *testing.T) {
	t.Parallel()
	target := formedCluster(t, 1, 0)
	refuses := func(source *servers.Server, password string, reason workerapi.Reason, says string) {
		t.Helper()
		w := workerFor(t, target, source.Addr)
		setPassword(t, w, password)
		r := run(t, w.NewFollower())
		defer r.stop()
		r.awaitProblem(reason, says)
		if err := target.Client().Get(t.Context(), "key").Err(); !errors.Is(err, redis.Nil) {
			t.Errorf("the key was copied all the same: %v", err)
		}
	}
	source := startSource(t, "--rename-command", "PSYNC", "")
	source.Must("SET", "key", 1)
	refuses(source, "", workerapi.AccessDenied, "refuses PSYNC")

	source = startSource(t)
	source.Must("SET", "key", 1)
	source.Must("ACL", "SETUSER", "default", "-psync")
	refuses(source, "", workerapi.AccessDenied, "refuses PSYNC")
	source.Must("ACL", "SETUSER", "default", "+psync", "-role")
	refuses(source, "", workerapi.AccessDenied, "refuses ROLE")
	source.Must("ACL", "SETUSER", "default", "+role", "resetpass", ">right")
	refuses(source, "wrong", workerapi.AccessDenied, "WRONGPASS")
	refuses(target.Shards[0][0], "", workerapi.SourceFailed, "leads to this cluster")
}

func TestOnServerFullTargetLosesNothing(t *testing.T) {
	t.Parallel()
	source, target := startSource(t), formedCluster(t, 1, 0)
	r := run(t, workerFor(t, target, source.Addr).NewFollower())
	r.awaitSynced()
	counters := startCounting(t, source)
	target.Shards[0][0].Must("CONFIG", "SET", "maxmemory", "1")
	r.awaitProblem(workerapi.InsufficientMemory, "maxmemory")
	must(t, counters.AwaitMore(t.Context()))
	counters.Stop()
	target.Shards[0][0].Must("CONFIG", "SET", "maxmemory", "0")
	wantNoRecopy(t, r.wantSame(source.Client, target.Client()))
}

func TestOnServerTargetWithLittleRoomIsCopiedAgainInParts(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := startSource(t), formedCluster(t, 1, 0)
	must(t, witness.Fill(ctx, source, 10_000, 10))
	w := workerFor(t, target, source.Addr)
	r := run(t, w.NewFollower())
	r.awaitSynced()
	r.stop()

	node := target.Shards[0][0]
	used := redisadmin.ParseFields(node.Must("INFO", "memory")).Int("used_memory")
	node.Must("CONFIG", "SET", "maxmemory", used+1_800_000)
	source.Must("SET", "large", strings.Repeat("x", 2<<20)) // more than the backlog holds
	source.Must("SET", "large", "no more")
	must(t, witness.Fill(ctx, source, 10_000, 11))
	if report := run(t, w.NewFollower()).wantSame(source.Client, target.Client()); report.LastRecopy == nil {
		t.Error("the report does not say that slots were copied again")
	}
}

func TestOnServerFollowsASourceThatIsFullOrClosesConnections(t *testing.T) {
	t.Parallel()
	source, target := startSource(t), formedCluster(t, 1, 0)
	w := workerFor(t, target, source.Addr)
	r := run(t, w.NewFollower())
	r.awaitSynced()
	source.Must("CLIENT", "KILL", "TYPE", "normal")
	r.awaitSynced()
	if resumed := redisadmin.ParseFields(source.Must("INFO", "stats")).Int("sync_partial_ok"); resumed > 0 {
		t.Error("the stream was dropped with the other connection")
	}
	r.stop()
	source.Must("HSET", "new", "field", 1) // a new key has to be read again
	source.Must("CONFIG", "SET", "maxmemory", "1")
	run(t, w.NewFollower()).wantSame(source.Client, target.Client())
}
