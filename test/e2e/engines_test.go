//go:build e2e && engines

// These tests run on the engines that `make test-engines` has fetched.

package e2e

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// engine is a version of Redis or Valkey.
type engine struct {
	redisadmin.Engine
	// name is such as redis-6.2.
	name, image string
}

// alias is a name of the engine's image that does not give its version away.
func (e engine) alias() string { return "localhost/mirror:" + e.name }

// These two are fetched to be refused: one always, and one as the step after Redis 6.2.
const tooOld, withShardIDs = "redis-6.0", "redis-7.2.4"

// fetchedEngines returns those for which a test holds, Redis before Valkey and the oldest first.
func fetchedEngines(holds func(engine) bool) (found []engine) {
	for pair := range strings.FieldsSeq(os.Getenv("SLOTKEEPER_ENGINES")) {
		name, image, _ := strings.Cut(pair, "=")
		product, version, _ := strings.Cut(name, "-")
		if e := (engine{redisadmin.ParseEngine(redisadmin.Product(product), version), name, image}); holds(e) {
			found = append(found, e)
		}
	}
	return found
}

func isSupported(e engine) bool { return e.name != tooOld && e.name != withShardIDs }

// needEngine skips the test unless the engine of that name has been fetched.
func needEngine(t *testing.T, name string) engine {
	t.Helper()
	found := fetchedEngines(func(e engine) bool { return e.name == name })
	if len(found) == 0 {
		t.Skip("ENGINES does not have " + name)
	}
	return found[0]
}

func (c *cluster) wantEngine(e engine) {
	c.t.Helper()
	if version := c.get().Status.Version; !strings.HasPrefix(version, e.name+".") || strings.Contains(version, ",") {
		c.t.Errorf("the version is %s, not %s", version, e.name)
	}
}

func TestEnginesLifeCycle(t *testing.T) {
	t.Parallel()
	for _, e := range fetchedEngines(isSupported) {
		t.Run(e.name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, e.image, "shards: 1")
			c.wantEngine(e)
			load := c.startLoad()
			for _, shards := range []int{2, 1} {
				c.scaleTo(shards)
			}
			c.wantMigration(e)
			load.wantUndisturbed()

			load = c.startWriter()
			c.awaitRecovery()
			c.killServer(c.primary(0))
			must(t, load.AwaitWrites(c.ctx))
			c.awaitRecovery()
			c.setPassword("app", "secret")
			c.edit(`config: {maxmemory-samples: 7},
				auth: {users: [{name: app, passwordSecret: {name: app}, rules: "~* +@all -@dangerous"}]}`)
			c.awaitReady()
			must(t, c.checkConfig("maxmemory-samples", "7"))
			c.wantKeysButNoChannels("app", "secret")
			load.wantOnlyInFlightLost(1)

			c.backUpAndRestore(e)
		})
		t.Run(e.name+" standalone", func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, e.image, standalone+", sentinel: {}")
			load := c.startLoad()
			c.awaitRecovery()
			c.killServer(c.primary(0))
			must(t, load.AwaitWrites(c.ctx))
			c.awaitRecovery()
			must(t, c.sentinel("", c.password()).Failover(c.ctx, "mymaster").Err())
			load.wantOnlyInFlightLost(1)

			c.awaitRecovery()
			c.moveSecondDatabase(e)
		})
	}
}

// moveSecondDatabase has another standalone cluster copy a database other than 0. An array in it makes the restore use
// a server.
func (c *cluster) moveSecondDatabase(e engine) {
	c.t.Helper()
	source := c.database(3)
	must(c.t, witness.StoreVariety(c.ctx, source))
	hasArray := source.Do(c.ctx, "ARSET", "array", 3, "third").Err() == nil
	twin := c.sibling("twin")
	twin.apply(e.image, standalone+`, replicasPerShard: 0,
		restore: {server: {address: "cache:6379", passwordSecret: {name: cache-auth}}}`)
	twin.awaitReady()
	want, wantErr := witness.ReadContents(c.ctx, source)
	got, gotErr := witness.ReadContents(c.ctx, twin.database(3))
	must(c.t, errors.Join(wantErr, gotErr, got.Compare(want)))
	if status := twin.get().Status.Restore; status.UsesServer != hasArray {
		c.t.Errorf("the restore is %+v", status)
	}
}

// scaleTo changes the number of shards, and waits for as long as slots keep moving. That takes minutes on Valkey 8.
func (c *cluster) scaleTo(shards int) {
	c.t.Helper()
	c.edit("shards: %d", shards)
	for moved, isReady := int32(0), false; !isReady; {
		eventually(c.t, func() error {
			rc := c.get()
			if migration := rc.Status.Migration; migration != nil && migration.SlotsMoved > moved {
				moved = migration.SlotsMoved
				return nil
			}
			err := checkReady(rc)
			isReady = err == nil
			return err
		})
	}
	c.awaitReady()
}

// wantMigration checks how the first shard got its slots back, and that this left no user with more rights than needed.
func (c *cluster) wantMigration(e engine) {
	c.t.Helper()
	primary := c.primary(0)
	importers := slices.DeleteFunc(strings.Split(c.command(primary, "ACL", "LIST"), "user "), func(line string) bool {
		return !strings.HasPrefix(line, "slotkeeper-shard-1 ")
	})
	isValkey9 := e.Product == redisadmin.Valkey && e.AtLeast(9, 0)
	if isValkey9 != (len(importers) > 0) {
		c.t.Errorf("the users for imports are %q", importers)
	}
	switch {
	case isValkey9:
		wantContains(c.t, c.command(primary, "CLUSTER", "GETSLOTMIGRATIONS"), "success")
		for _, command := range [][]any{{"CONFIG", "GET", "port"}, {"PSYNC", "?", "-1"}, {"ACL", "LIST"}} {
			dryRun := append([]any{"ACL", "DRYRUN", "slotkeeper-shard-1"}, command...)
			wantContains(c.t, c.command(primary, dryRun...), "no permissions")
		}
	case e.Product == redisadmin.Redis && e.AtLeast(8, 4):
		wantContains(c.t, c.command(primary, "CLUSTER", "MIGRATION", "STATUS", "ALL"), "completed")
	default:
		return
	}
	if stats := c.command(primary, "INFO", "commandstats"); strings.Contains(stats, "restore-asking") {
		c.t.Error("some keys came by classic migration")
	}
}

// wantKeysButNoChannels checks that a cluster client works as a user, but may not publish.
func (c *cluster) wantKeysButNoChannels(user, password string) {
	c.t.Helper()
	options := c.options()
	options.Username, options.Password = user, password
	client := c.connect(options)
	must(c.t, client.Set(c.ctx, user, 1, 0).Err())
	if err := client.Publish(c.ctx, "news", "text").Err(); !redis.IsPermissionError(err) {
		c.t.Errorf("publishing gave %v", err)
	}
}

func (c *cluster) backUpAndRestore(e engine) {
	c.t.Helper()
	must(c.t, witness.StoreVariety(c.ctx, c.client()))
	// The operator cannot read the arrays of Redis 8.8.
	hasArray := e.Product == redisadmin.Redis && e.AtLeast(8, 8)
	if hasArray {
		c.command(c.primary(0), "ARSET", "array", 3, "third")
	}
	want := c.contents()
	const listSnapshot = "stat -c %y /data/dump.rdb 2>&1 || true"
	before := c.shell(c.primary(0), listSnapshot)
	c.startBackup("b", c.newBackupPVC())
	c.awaitBackup("b", "Complete")
	if after := c.shell(c.primary(0), listSnapshot); after != before {
		c.t.Errorf("the backup wrote dump.rdb on the node: %s", after)
	}

	restored := c.sibling("restored")
	restored.apply(e.image, "shards: 2, replicasPerShard: 0, restore: {backupName: b}")
	restored.awaitReady()
	must(c.t, restored.contents().Compare(want))
	if status := restored.get().Status.Restore; status.UsesServer != hasArray {
		c.t.Errorf("the restore is %+v", status)
	}
}

// BenchmarkEnginesGaps measures the gap in writes of each planned operation, with 200,000 keys.
func BenchmarkEnginesGaps(b *testing.B) {
	for _, e := range fetchedEngines(isSupported) {
		b.Run(e.name, func(b *testing.B) {
			c := newCluster(b, e.image, "shards: 3")
			must(b, witness.Fill(c.ctx, c.client(), 200_000, 100))
			load := c.startLoad()
			measure := func(name string, disrupt func()) {
				began := time.Now()
				load.TakeGap()
				disrupt()
				must(b, load.AwaitWrites(c.ctx))
				gap := load.TakeGap()
				b.ReportMetric(gap.Length.Seconds(), name+"-gap-s")
				b.ReportMetric(time.Since(began).Seconds(), name+"-s")
				if gap.Length > 500*time.Millisecond {
					fmt.Print(gap, "\n", c.operatorLog(began), c.agentLogs(gap))
				}
			}
			measure("scale-out", func() { c.scaleTo(4) })
			measure("scale-in", func() { c.scaleTo(3) })
			measure("delete", c.restartPrimary)
			load.wantNoLoss()
			c.delete()
		})
	}
}
