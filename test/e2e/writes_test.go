//go:build e2e

package e2e

import (
	"fmt"
	"testing"

	"github.com/redis/go-redis/v9"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// These Lua scripts never end. The server refuses to kill a script that has written.
const (
	writingLoop = `redis.call("set", KEYS[1], 1) while true do end`
	readingLoop = `while true do end`
)

// startScript sends a command, and does not wait for the reply. The tests' key {b} is in the first shard's slots.
func (c *cluster) startScript(pod string, command ...any) {
	start := c.prepareScript(pod, command...)
	start()
}

// prepareScript looks up a pod now, and returns a function that sends it a command without waiting for the reply.
func (c *cluster) prepareScript(pod string, command ...any) (start func()) {
	options := c.options()
	node := redis.NewClient(&redis.Options{
		Addr:        c.pod(pod).Status.PodIP + ":6379",
		Password:    options.Password,
		TLSConfig:   options.TLSConfig,
		ReadTimeout: -1,
		MaxRetries:  -1,
	})
	c.t.Cleanup(func() { _ = node.Close() })
	return func() { go node.Do(c.ctx, command...) }
}

func TestScriptThatNeverEndsIsStopped(t *testing.T) {
	t.Parallel()
	const quickly = "config: {busy-reply-threshold: 500}, scriptTimeout: 8s"
	for name, tt := range mainCases(map[string]struct {
		image, spec string
		command     []any
		outcome     string
	}{
		"it has written": {
			image:   redis8,
			spec:    "shards: 2",
			command: []any{"EVAL", writingLoop, 1, "{b}"},
			outcome: "ended without saving",
		},
		"it only reads": {
			image:   redis7,
			spec:    "shards: 1, " + quickly,
			command: []any{"EVAL", readingLoop, 0},
			outcome: "was killed",
		},
		"a function, with no disks": {
			image:   valkey9,
			spec:    "shards: 1, persistence: {mode: None}, " + quickly,
			command: []any{"FCALL", "loop", 1, "{b}"},
			outcome: "ended without saving",
		},
		"there is no replica": {
			image:   redis7,
			spec:    "shards: 1, replicasPerShard: 0, " + quickly,
			command: []any{"EVAL", writingLoop, 1, "{b}"},
			outcome: "ended without saving",
		},
	}, "it has written", "it only reads") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, tt.image, tt.spec)
			load := c.startLoad()
			primary := c.primary(0)
			pods := c.podUIDs()
			const library = "#!lua name=loops\nredis.register_function('loop', function(KEYS) " + writingLoop + " end)"
			c.command(primary, "FUNCTION", "LOAD", library)
			c.awaitRecovery()
			c.startScript(primary, tt.command...)
			c.awaitFaultSaying("ScriptRunning", primary, "has been running since", "It is stopped once")
			c.awaitEvent("ScriptStopped: "+primary, tt.outcome)
			c.awaitRecovery()
			load.wantNoLoss()
			written := load.client.Exists(c.ctx, "{b}").Val()
			if written != 0 || fmt.Sprint(pods) != fmt.Sprint(c.podUIDs()) {
				t.Error("half of the script was kept, or a pod was replaced")
			}
			if c.statuses.mentioned("delete its Node") {
				t.Error("the status advised deleting a Node")
			}
		})
	}
}

func TestLongInvariant2ScriptDoesNotCostTheOnlyCopy(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, `shards: 1, replicasPerShard: 0, persistence: {mode: RDB},
		config: {busy-reply-threshold: 500}, scriptTimeout: 0s`)
	const loopUntil = `redis.call("set", KEYS[1], 1) while tonumber(redis.call("time")[1]) < tonumber(ARGV[1]) do end`
	c.command("cache-0-0", "SET", "unsaved", "kept")
	var now int
	_, err := fmt.Sscanf(c.command("cache-0-0", "TIME"), "[%d", &now)
	must(t, err)
	c.startScript("cache-0-0", "EVAL", loopUntil, 1, "{b}", now+35)
	c.awaitFaultSaying("ScriptRunning", "scriptTimeout is 0s")
	c.edit("scriptTimeout: 1s")
	c.awaitFaultSaying("ScriptRunning", "would lose writes")
	c.awaitRecovery()
	if got := c.command("cache-0-0", "GET", "unsaved"); got != "kept" {
		t.Errorf("the key is %q", got)
	}
}

func TestScriptDoesNotKeepAPodThatStopsFromSaving(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, `shards: 1, replicasPerShard: 0, persistence: {mode: RDB},
		config: {busy-reply-threshold: 500}, scriptTimeout: 0s,
		podTemplate: {spec: {terminationGracePeriodSeconds: 20}}`)
	c.command("cache-0-0", "SET", "unsaved", "kept")
	c.startScript("cache-0-0", "EVAL", readingLoop, 0)
	c.awaitFaultSaying("ScriptRunning", "scriptTimeout is 0s")
	c.deletePods([]string{"cache-0-0"})
	c.awaitKeys(1)
}

// smallVolume puts /data on a file system of its own, which a test can fill.
const smallVolume = `podTemplate: {spec: {volumes: [{name: small, emptyDir: {medium: Memory, sizeLimit: 32Mi}}],
	containers: [{name: redis, volumeMounts: [{name: small, mountPath: /data}]}]}}`

// diskFault is a way to keep /data from taking writes.
type diskFault struct {
	// begin and end are the shell scripts that cause the fault and repair it.
	begin, end string
	// says is a part of the message that reports the fault.
	says string
}

var (
	fullVolume = diskFault{
		begin: "cat /dev/zero > /data/ballast || true",
		end:   "rm /data/ballast",
		says:  "no space left on device",
	}
	// blockedSnapshot puts a folder in the place of dump.rdb. If the server restarts, the agent repairs that by
	// itself: it sets the folder aside.
	blockedSnapshot = diskFault{
		begin: "until mkdir /data/dump.rdb; do rm /data/dump.rdb; done",
		end:   "test ! -d /data/dump.rdb || rmdir /data/dump.rdb",
		says:  "the last save failed",
	}
)

func TestPrimaryWhoseDiskFailsIsReplaced(t *testing.T) {
	t.Parallel()
	const snapshots = "persistence: {mode: RDB}, config: {save: 1 1}"
	for name, tt := range mainCases(map[string]struct {
		image, spec string
		fault       diskFault
	}{
		"a full volume":             {redis8, "", fullVolume},
		"a full volume, Redis 7.0":  {redis7, "", fullVolume},
		"a full volume, Valkey":     {valkey9, "config: {appendfsync: always}", fullVolume},
		"a full volume, snapshots":  {valkey9, snapshots, fullVolume},
		"a snapshot cannot be kept": {redis7, snapshots, blockedSnapshot},
	}, "a full volume", "a snapshot cannot be kept") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, tt.image, "shards: 1, "+smallVolume+", "+tt.spec)
			load := c.startLoad()
			primary := c.primary(0)
			c.awaitRecovery()
			c.shell(primary, tt.fault.begin)
			c.awaitEvent("DiskFailing", primary, tt.fault.says)
			if tt.fault == fullVolume {
				c.awaitFaultSaying("DiskFailing", primary, tt.fault.says)
			}
			c.awaitFailover(0, primary)
			must(t, load.AwaitWrites(c.ctx))
			c.shell(primary, tt.fault.end)
			c.awaitRecovery()
			load.wantNoLoss()
		})
	}
}

// awaitFailover waits until a shard has a primary other than the given pod.
func (c *cluster) awaitFailover(shard int, primary string) {
	c.t.Helper()
	eventually(c.t, func() error {
		if c.primary(shard) == primary {
			return fmt.Errorf("%s is still the primary", primary)
		}
		return nil
	})
}

func TestLonePrimaryTakesWritesAgainOnceItsDiskDoes(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0, persistence: {mode: RDB}, "+smallVolume)
	load := c.startLoad()
	c.shell("cache-0-0", fullVolume.begin)
	c.command("cache-0-0", "BGSAVE") // no other save is due, so the server would refuse writes for minutes
	c.kubectl("wait", "rediscluster/cache",
		`--for=jsonpath={.status.conditions[?(@.type=="Available")].reason}=WritesRefused`, "--timeout=2m")
	c.awaitFaultSaying("DiskFailing", fullVolume.says)
	c.shell("cache-0-0", fullVolume.end)
	c.awaitRecovery()
	load.wantNoLoss()
}

func TestSaveThatFailsIsReportedEvenIfWritesGoOn(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, `shards: 1, replicasPerShard: 0, persistence: {mode: RDB},
		config: {stop-writes-on-bgsave-error: 'no'}`)
	c.shell("cache-0-0", blockedSnapshot.begin)
	c.command("cache-0-0", "BGSAVE")
	c.awaitFaultSaying("DiskFailing", blockedSnapshot.says)
	c.shell("cache-0-0", blockedSnapshot.end)
	c.awaitRecovery()
}

func TestSettingsThatRefuseWritesAreReported(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, config: {min-replicas-to-write: 1}")
	must(t, witness.Fill(c.ctx, c.client(), 10_000, 1000))
	c.edit("replicasPerShard: 0")
	c.awaitFaultSaying("ConfigRejected", "needs 1 replica ", "replicasPerShard is 0")
	available := conditionOf(c.get(), v1.ConditionAvailable)
	if available.Status != metav1.ConditionTrue || len(c.pods()) != 2 {
		t.Errorf("the replica was removed: %+v", available)
	}
	c.edit("replicasPerShard: 1, config: {maxmemory: 8Mi}")
	c.awaitFaultSaying("InsufficientMemory", "refuses writes", "8.0 MiB")
}
