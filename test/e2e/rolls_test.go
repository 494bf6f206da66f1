//go:build e2e

package e2e

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// missingImage is the part of a spec that names an image which does not exist and is not pulled.
const missingImage = `image: "localhost/redis:missing",
	podTemplate: {spec: {containers: [{name: redis, imagePullPolicy: Never}]}}`

func TestLongPodsComeBackOnTheLastGoodTemplate(t *testing.T) {
	t.Parallel()
	for name, tt := range mainCases(map[string]struct{ spec, edit string }{
		"downgrade":                   {"shards: 2", fmt.Sprintf("image: %q", redis7)},
		"no such image":               {"shards: 1", missingImage},
		"no such image, and no spare": {"shards: 2, replicasPerShard: 0", missingImage},
	}, "no such image") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, redis8, tt.spec)
			load := c.startLoad()
			primary := c.primary(0)
			for _, pod := range c.podNames() {
				c.command(pod, "BGREWRITEAOF")
				c.awaitRewrite(pod)
			}
			c.edit("%s", tt.edit)
			c.awaitFault("PodFailing")
			c.deletePods([]string{primary}, client.GracePeriodSeconds(0))
			eventually(t, func() error {
				return kube.Get(c.ctx, client.ObjectKey{Namespace: c.namespace, Name: primary}, &corev1.Pod{})
			})
			if image := c.pod(primary).Spec.Containers[0].Image; image != redis8 {
				t.Errorf("the primary came back on %s", image)
			}
			eventually(t, func() error { return c.checkAnswers(primary) })
			must(t, load.AwaitWrites(c.ctx))
			c.edit("image: %q, podTemplate: null", redis8)
			c.awaitRecovery()
			load.wantNoLoss()
		})
	}
}

func TestLongCorrectedSpecReachesAShardThatIsDown(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.setPassword("needed", "for the pod to start")
	c.apply(redis8, `shards: 1,
		podTemplate: {spec: {containers: [{name: redis, envFrom: [{secretRef: {name: needed}}]}]}}`)
	c.awaitReady()
	must(t, witness.Fill(c.ctx, c.client(), 100, 10))
	c.kubectl("delete", "secret", "needed")
	c.deletePods(c.podNames())
	c.awaitFaultSaying("PodFailing", `secret "needed" not found`)
	c.edit("podTemplate: null")
	c.awaitKeys(100)
}

func TestLongCorrectedSpecReachesPodsThatAreRefused(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.kubectl("create", "serviceaccount", "needed")
	c.apply(redis8, "shards: 1, podTemplate: {spec: {serviceAccountName: needed}}")
	c.awaitReady()
	must(t, witness.Fill(c.ctx, c.client(), 100, 10))
	c.kubectl("delete", "serviceaccount", "needed")
	c.deletePods(c.podNames())
	c.awaitFaultSaying("PodFailing", `serviceaccount "needed" not found`)
	c.edit("podTemplate: null")
	c.awaitKeys(100)
}

func TestLongCorrectedSpecReachesPodsThatAreNeverReady(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.apply(redis8, "shards: 1, podTemplate: {spec: {readinessGates: [{conditionType: example.com/never}]}}")
	c.kubectl("wait", "rediscluster/cache", "--for=jsonpath={.status.slotsServed}=16384", "--timeout=2m")
	eventually(t, func() error { return c.checkCondition("Ready", "example.com/never") })
	c.command(c.primary(0), "SET", "key", "kept")
	c.edit("podTemplate: null")
	c.awaitKeys(1)
}

func TestMemoryLimitThatIsTooLowIsRefused(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, resources: {limits: {memory: 1Gi}}")
	for key := range 30 {
		c.command(c.primary(0), "SETRANGE", key, 10<<20-100, "x")
	}
	pods := c.podUIDs()
	const tooLow = "{apiVersion: slotkeeper.dev/v1, kind: RedisCluster, metadata: {name: cache}, " +
		"spec: {resources: {limits: {memory: 160Mi}}}}"
	c.wantPluginError(tooLow, "plan -f -", "does not fit in a memory limit", "would be refused")
	c.edit("resources: {limits: {memory: 160Mi}}")
	c.awaitFaultSaying("InsufficientMemory", "memory limit of 160.0 MiB", "uses 3", "room for 85.3 MiB")
	c.edit("resources: {limits: {memory: 1Gi}}")
	c.awaitReady()
	if !slices.Equal(pods, c.podUIDs()) {
		t.Error("a pod was restarted")
	}
}

func TestKillForMemoryIsCalledThat(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, `shards: 1, replicasPerShard: 0,
		config: {maxmemory: 0}, resources: {limits: {memory: 100Mi}}`)
	c.startScript("cache-0-0", "SETRANGE", "large", 300<<20, "x")
	c.awaitEvent("InsufficientMemory: cache-0-0", "memory", "100.0 MiB")
}

func TestLongMinReplicasToWriteDisturbsNoClient(t *testing.T) {
	t.Parallel()
	const setting = "config: {min-replicas-to-write: 1}"
	for engine, image := range mainCases(engines(), "redis-8.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 1, "+setting)
			load := c.startLoad()
			c.plugin("", "restart cache")
			c.awaitState("Upgrading")
			c.awaitReady()
			for _, shards := range []int{2, 1} {
				c.edit("shards: %d", shards)
				c.awaitReady()
			}
			load.wantUndisturbed()
			must(t, c.checkConfig("min-replicas-to-write", "1"))

			want := c.contents()
			restored := c.sibling("restored")
			c.startBackup("b", c.newBackupPVC())
			restored.apply(image, "shards: 1, restore: {backupName: b}, "+setting)
			restored.awaitReady()
			must(t, restored.contents().Compare(want))
			must(t, restored.checkConfig("min-replicas-to-write", "1"))
		})
	}
}

// A client's reload of the slot map can wait for seconds on a pod that the same roll has just taken away.
func TestOldPrimaryRedirectsAClientThatIsSlowToLearn(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, "shards: 1, persistence: {mode: None}")
	pod := c.pod(c.primary(0))
	must(t, c.withNodes(func(nodes map[string]*redis.Client) error {
		must(t, kube.Delete(c.ctx, pod))
		tick := time.Tick(100 * time.Millisecond)
		for redirects := 0; redirects < 70; {
			if err := nodes[pod.Name].Get(c.ctx, "key").Err(); redis.HasErrorPrefix(err, "MOVED") {
				redirects++
			} else if !errors.Is(err, redis.Nil) {
				return fmt.Errorf("after %d redirects: %w", redirects, err)
			}
			<-tick
		}
		return nil
	}))
	c.awaitGone(pod)
}

var rolls = flag.Int("rolls", 50, "number of rolls in BenchmarkRollsInARow")

// BenchmarkRollsInARow goes through the engines and modes. Each cluster is rolled, upgraded, and rolled again.
func BenchmarkRollsInARow(b *testing.B) {
	var gaps []time.Duration
	failed := 0
	for n := 0; len(gaps) < *rolls; n++ {
		mode := []string{"None", "Hybrid", "RDB", "AOF"}[n%4]
		next := []string{valkey9, redis8}[(n+n/4)%2] // over eight clusters, each mode gets each engine
		c := newCluster(b, redis7, "shards: 2, persistence: {mode: "+mode+"}")
		load := c.startLoad()
		for i, image := range []string{redis7, next, next, next, next}[:min(*rolls-len(gaps), 5)] {
			began := time.Now()
			c.edit("image: %q, podTemplate: {metadata: {labels: {roll: r%d}}}", image, i)
			c.awaitReady()
			must(b, load.AwaitWrites(c.ctx))
			gap := load.TakeGap()
			gaps = append(gaps, gap.Length)
			fmt.Printf("roll %d, %s, %s: %s\n", len(gaps), mode, image, gap)
			if gap.Length > 500*time.Millisecond {
				fmt.Print(c.operatorLog(began), c.agentLogs(gap))
			}
		}
		failed += load.wantNoLoss().Errors
		c.delete()
	}
	slices.Sort(gaps)
	b.ReportMetric(gaps[len(gaps)/2].Seconds(), "median-gap-s")
	b.ReportMetric(gaps[len(gaps)-1].Seconds(), "longest-gap-s")
	b.ReportMetric(float64(failed), "client-errors")
}

func TestMinReplicasToWriteChangesAlongWithTheReplicas(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	load := c.startLoad()
	for _, count := range []string{"1", "0"} {
		c.edit("replicasPerShard: %s, config: {min-replicas-to-write: %[1]s}", count)
		c.awaitReady()
		must(t, c.checkConfig("min-replicas-to-write", count))
	}
	load.wantUndisturbed()
}
