//go:build e2e

package e2e

import (
	"fmt"
	"maps"
	"regexp"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func TestKilledPrimaryIsReplacedWithoutAnElection(t *testing.T) {
	t.Parallel()
	for name, tt := range mainCases(map[string]struct{ image, spec string }{
		"three shards":          {redis8, "shards: 3"},
		"two shards, snapshots": {valkey9, "shards: 2, persistence: {mode: RDB}"},
		"one shard, no disks":   {redis7, "shards: 1, replicasPerShard: 2, persistence: {mode: None}"},
	}, "two shards, snapshots", "one shard, no disks") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, tt.image, tt.spec+", "+noElections)
			load := c.startLoad()
			for range 4 {
				c.killServer(c.primary(0))
				must(t, load.AwaitWrites(c.ctx))
				c.awaitRecovery()
			}
			load.wantOnlyInFlightLost(4)
		})
	}
}

func TestDamagedFilesNeverWipeAShard(t *testing.T) {
	t.Parallel()
	const aof = "$(ls appendonlydir/*.incr.aof | tail -n 1)"
	for engine, image := range mainCases(engines(), "redis-8.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 2, "+noElections)
			for _, pod := range c.podNames() {
				c.awaitRewrite(pod)
				c.shell(pod, copyDataToOld)
			}
			load := c.startLoad()
			damages := []struct {
				script string
				// setsAside is false where the damage may go unnoticed, or leaves nothing to keep.
				setsAside bool
			}{
				{"rm -r appendonlydir slotkeeper nodes.conf; cp -r old/* .", false},
				{"truncate -s 0 " + aof, false},
				{"head -c 500 /dev/zero >> " + aof, true},
				{"truncate -s 50 nodes.conf", true},
				{"rm -rf appendonlydir dump.rdb", true},
				{"rm -rf appendonlydir dump.rdb slotkeeper nodes.conf", false},
			}
			for _, damage := range damages {
				primary := c.primary(0)
				c.damage("rm -rf set-aside; "+damage.script, primary)
				must(t, load.AwaitWrites(c.ctx))
				c.awaitRecovery()
				if damage.setsAside && !strings.Contains(c.shell(primary, "ls /data"), "set-aside") {
					t.Errorf("after %q, nothing was set aside", damage.script)
				}
			}
			load.wantOnlyInFlightLost(len(damages))
		})
	}
}

// syncEveryWrite is for tests that kill every copy. Without it, a busy disk lets each server keep its last writes
// in memory only.
const syncEveryWrite = "config: {appendfsync: always}"

func TestLongDamagedFilesOnEveryNode(t *testing.T) {
	t.Parallel()
	const garbage = "head -c 500 /dev/zero >> $(ls appendonlydir/*.incr.aof | tail -n 1)"
	const halfACommand = `printf '*3\r\n$3\r\nSET' >> $(ls appendonlydir/*.incr.aof | tail -n 1)`
	for name, tt := range mainCases(map[string]struct{ onPrimaries, onReplicas string }{
		"garbage after the AOF":             {garbage, garbage},
		"garbage after the primaries' AOFs": {garbage, "true"},
		"AOF cut in a command":              {halfACommand, halfACommand},
		"primaries' AOFs cut in a command":  {halfACommand, "true"},
		"broken nodes.conf":                 {"echo broken > nodes.conf", "echo broken > nodes.conf"},
		"no nodes.conf, no records":         {"rm -r nodes.conf slotkeeper", "rm -r nodes.conf slotkeeper"},
	}, "no nodes.conf, no records") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, redis8, "shards: 2, "+syncEveryWrite)
			load := c.startLoad()
			primaries := []string{c.primary(0), c.primary(1)}
			replicas := []string{c.replica(0), c.replica(1)}
			// The replicas stop first, so the last writes are in the primaries' files alone.
			stopped := c.freeze(tt.onReplicas, replicas...)
			must(t, load.AwaitWrites(c.ctx))
			maps.Copy(stopped, c.freeze(tt.onPrimaries, primaries...))
			c.killFrozen(stopped, append(replicas, primaries...)...)
			c.awaitRecovery()
			load.wantOnlyInFlightLost(0)
		})
	}
}

func TestEveryPodIsDeletedAtOnce(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "valkey-9.1") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "")
			load := c.startLoad()
			c.deletePods(c.podNames())
			c.awaitRecovery()
			load.wantNoLoss()
			isOutage := func(s v1.RedisClusterStatus) bool { return s.FormedAt != nil && s.SlotsServed < 16384 }
			if !c.statuses.showed(isOutage) {
				t.Error("the status never showed the outage")
			}
		})
	}
}

func TestPodAndVolumeAreDeleted(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, "shards: 2, "+noElections)
	load := c.startLoad()
	c.destroy(c.replica(0))
	c.awaitRecovery()
	c.destroy(c.primary(0))
	c.awaitRecovery()
	load.wantOnlyInFlightLost(1)
}

func TestLostShardWaitsForTheUsersWord(t *testing.T) {
	t.Parallel()
	for name, shards := range mainCases(map[string]int{"the only shard": 1, "one of three": 3}, "one of three") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, redis8, fmt.Sprint("shards: ", shards))
			survivor := witness.Data{"a"} // in the last shard
			must(t, survivor.Store(c.ctx, c.client()))
			c.destroy("cache-0-0", "cache-0-1")
			message := c.awaitFault("DataLost")
			// The operator must still be waiting many passes later, even after a pass in which a pod does not answer.
			eventually(t, func() error {
				_, err := run(t, "", "kubectl", "exec", "-n", c.namespace, "cache-0-1", "--",
					"test", "-e", "/data/nodes.conf")
				return err
			})
			c.deletePods([]string{"cache-0-1"})
			c.edit("config: {hz: 12}")
			again := c.awaitFault("DataLost")
			if again != message || conditionOf(c.get(), v1.ConditionAvailable).Status != metav1.ConditionFalse {
				t.Errorf("the condition went from %q to %q", message, again)
			}
			c.wantPluginError("no\n", "accept-loss cache",
				"This can lose data", "every copy of slots 0-", "nothing was done")
			c.wantPluginError("", "check cache", "fault    coverage", "DataLost")
			c.plugin("cache\n", "accept-loss cache")
			c.awaitRecovery()
			wantSurvived := shards > 1
			if err := survivor.Check(c.ctx, c.client()); (err == nil) != wantSurvived {
				t.Errorf("the last shard's data: %v", err)
			}
			if shards == 1 {
				c.destroy("cache-0-0", "cache-0-1")
				if again := c.awaitFault("DataLost"); again == message {
					t.Error("the consent to one loss covers the next")
				}
			}
		})
	}
}

func TestLostShardOfACacheIsRefilled(t *testing.T) {
	t.Parallel()
	c := newCluster(t, valkey9, "shards: 2, persistence: {mode: None}")
	survivor := witness.Data{"a"}
	must(t, survivor.Store(c.ctx, c.client()))
	c.destroy("cache-0-0", "cache-0-1")
	c.awaitRecovery()
	must(t, survivor.Check(c.ctx, c.client()))
	wantContains(t, c.events(), "DataLost: every copy of slots 0-8191 is gone")

	// Servers that restart inside their pods keep their slots, so no owner is ever missing.
	c.damage("true", "cache-1-0", "cache-1-1")
	restartedEmpty := regexp.MustCompile(`DataLost: cache-1-\d restarted empty at .*slots 8192-16383`)
	eventually(t, func() error {
		if events := c.events(); !restartedEmpty.MatchString(events) {
			return fmt.Errorf("the events are %s", events)
		}
		return nil
	})
	c.awaitRecovery()
}

func TestLongHangingClusterDelaysNoOther(t *testing.T) {
	t.Parallel()
	hanging := newCluster(t, redis8, "shards: 1, "+noElections)
	hanging.hang()
	newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	hanging.awaitFault("NodeUnreachable")
	hanging.deletePods(hanging.podNames(), client.GracePeriodSeconds(1))
	hanging.awaitRecovery()
}
