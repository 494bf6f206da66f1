//go:build e2e

package e2e

import (
	"fmt"
	"testing"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func TestScalesUnderLoad(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-7.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 1")
			load := c.startLoad()
			scale := func(shards int) {
				t.Helper()
				c.kubectl("scale", "rediscluster", c.name, fmt.Sprint("--replicas=", shards))
				c.awaitReady()
			}
			scale(3)
			if *full {
				scale(8)
				c.failOver(6)
				c.awaitRecovery()
			}
			scale(5)
			c.failOver(4)
			c.awaitRecovery()
			scale(3)
			scale(1)
			wantContains(t, c.kubectl("get", "rediscluster", c.name, "--subresource=scale", "-o=jsonpath={.status}"),
				`"replicas":1`, "slotkeeper.dev/cluster=cache,slotkeeper.dev/role=primary")

			c.edit("replicasPerShard: 2")
			c.awaitReady()
			if c.primary(0) == "cache-0-0" { // so that the pod which stays is not the primary
				c.failOver(0)
				c.awaitRecovery()
			}
			for _, replicas := range []int{0, 1} {
				c.edit("replicasPerShard: %d", replicas)
				c.awaitReady()
			}
			load.wantUndisturbed()
			isFirstMove := func(s v1.RedisClusterStatus) bool {
				return s.Migration != nil && s.Migration.SlotsTotal == 10922
			}
			if !c.statuses.showed(isFirstMove) {
				t.Error("the status never showed the 10922 slots that move from one shard to three")
			}
		})
	}
}

// awaitMoving waits until the migration for the current spec has moved at least one slot.
func (c *cluster) awaitMoving() {
	c.t.Helper()
	eventually(c.t, func() error {
		rc := c.get()
		hasMoved := rc.Status.Migration != nil && rc.Status.Migration.SlotsMoved != 0
		if rc.Status.ObservedGeneration != rc.Generation || !hasMoved {
			return fmt.Errorf("no slot has moved: %w", checkReady(rc))
		}
		return nil
	})
}

func TestLongMoveSurvivesKillsAndChangesOfMind(t *testing.T) {
	c := newCluster(t, redis7, "shards: 1")
	must(t, witness.Fill(c.ctx, c.client(), 600_000, 20))
	load := c.startLoad()
	c.edit("shards: 3")
	c.awaitMoving()
	kubectl(t, "-n", operatorNamespace, "delete", "pods", "--all", "--grace-period=1", "--wait=false")
	c.killServer(c.primary(1))
	c.killServer(c.primary(0))
	for _, shards := range []int{1, 4, 2} {
		c.edit("shards: %d", shards)
		eventually(t, func() error {
			if rc := c.get(); rc.Status.ObservedGeneration != rc.Generation {
				return fmt.Errorf("generation %d has not been observed", rc.Generation)
			}
			return nil
		})
	}
	c.awaitReady()
	record, lost := load.finish()
	keys := c.client().DBSize(c.ctx).Val()
	const storedByLoad = 64 * 11
	want := int64(600_000 + storedByLoad + record.Acknowledged - len(lost))
	if keys != want || len(lost) > 2 { // each of the two crashes may lose the write in flight
		t.Errorf("there are %d keys, want %d; %d writes are lost", keys, want, len(lost))
	}
}

func TestRefusesAScaleInThatDoesNotFit(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, "shards: 2, replicasPerShard: 0")
	must(t, witness.Fill(c.ctx, c.client(), 22_000, 1000))
	c.edit("config: {maxmemory: 24mb, maxmemory-policy: allkeys-lru}")
	c.awaitReady()
	c.edit("shards: 1")
	wantContains(t, c.awaitFault("InsufficientMemory"),
		"does not fit in 1 shard:", "cache-0-0 uses", "maxmemory of 24.0 MiB")
	if slots := c.shard(1, 1).Slots; slots != "8192-16383" {
		t.Errorf("the leaving shard has slots %s", slots)
	}
	c.edit("config: {maxmemory: 64Mi}")
	c.awaitReady()
	if keys := c.command("cache-0-0", "DBSIZE"); keys != "22000" {
		t.Errorf("there are %s keys", keys)
	}
}

func TestGivesUpShardsThatNeverStarted(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	c.create("{apiVersion: v1, kind: ResourceQuota, metadata: {name: few}, spec: {hard: {pods: 2}}}")
	eventually(t, func() error {
		if c.kubectl("get", "resourcequota", "few", "-o=jsonpath={.status.used.pods}") == "" {
			return fmt.Errorf("the quota in %s is not in force", c.namespace)
		}
		return nil
	})
	c.edit("shards: 4")
	c.awaitState("Starting")
	c.edit("shards: 1")
	c.awaitReady()
}

// loadLibrary loads the function library prices into one shard. Its function price returns the version.
func (c *cluster) loadLibrary(shard int, version string) {
	library := "#!lua name=prices\nredis.register_function('price', function() return '" + version + "' end)"
	c.command(c.primary(shard), "FUNCTION", "LOAD", "REPLACE", library)
}

func TestLongMoveWaitsWhileFunctionsDiffer(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-7.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 2, replicasPerShard: 0")
			wantPrice := func(want string) {
				got, err := c.client().FCall(c.ctx, "price", []string{"a"}).Text() // the key is in the last shard
				if got != want {
					t.Errorf("the function gives %q, not %q: %v", got, want, err)
				}
			}
			c.loadLibrary(0, "old")
			c.loadLibrary(1, "new")
			c.edit("shards: 1")
			c.awaitFaultSaying("FunctionConflict", "library prices", "shard 0", "shard 1")
			if got := c.command(c.primary(1), "FCALL", "price", 1, "a"); got != "new" {
				t.Errorf("the function gives %q", got)
			}

			restored := c.sibling("restored")
			c.startBackup("b", c.newBackupPVC())
			restored.apply(image, "shards: 1, replicasPerShard: 0, restore: {backupName: b}")
			restored.awaitEvent("FunctionConflict: the source's shards", "library prices")

			c.loadLibrary(0, "new")
			c.awaitReady()
			wantPrice("new")
		})
	}
}
