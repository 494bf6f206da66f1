//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// noElections sets a node timeout that outlasts the test, so only the agent or the operator can replace a primary.
const noElections = "config: {cluster-node-timeout: 600000}"

func (c *cluster) evict(name string) error {
	pod := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Namespace: c.namespace, Name: name}}
	return kube.SubResource("eviction").Create(c.ctx, pod, &policyv1.Eviction{})
}

func TestLongPrimaryHandsOverWithoutTheOperator(t *testing.T) {
	c := newCluster(t, redis8, "persistence: {mode: None}, "+noElections)
	c.awaitLeased()
	load := c.startLoad()
	deleted := c.pod(c.primary(0))
	evicted := c.pod(c.primary(1))
	start := stopOperator(t)
	c.deletePods([]string{deleted.Name})
	must(t, c.evict(evicted.Name))
	c.awaitGone(evicted)
	must(t, load.AwaitWrites(c.ctx))
	start()
	c.awaitRecovery()

	node := c.pod(c.primary(2)).Spec.NodeName
	start = stopOperator(t)
	t.Cleanup(func() { kubectl(t, "uncordon", node) })
	kubectl(t, "drain", node, "--ignore-daemonsets", "--delete-emptydir-data", "--timeout=3m")
	must(t, load.AwaitWrites(c.ctx))
	start()
	c.awaitRecovery()
	load.wantUndisturbed()
}

func TestStoppingPrimaryWaitsForAReplicaThatIsSlowToAnswer(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, "shards: 1, podTemplate: {spec: {"+suspendableAgent+"}}, "+noElections)
	load := c.startLoad()
	primary := c.pod(c.primary(0))
	resume := c.suspendAgent(c.replica(0))
	must(t, kube.Delete(c.ctx, primary))
	eventually(t, func() error {
		if log := c.kubectl("logs", primary.Name); !strings.Contains(log, "does not answer") {
			return fmt.Errorf("the primary has not missed its replica: %s", log)
		}
		return nil
	})
	resume()
	c.awaitGone(primary)
	c.awaitRecovery()
	load.wantUndisturbed()
}

func TestUpgradingTheOperatorRestartsNoPod(t *testing.T) {
	c := newCluster(t, redis8, "shards: 1")
	pods := c.podUIDs()
	addOperatorFlag(t, "--agent-image=localhost/slotkeeper:next")
	c.awaitAgentImage("slotkeeper:next")
	c.edit("config: {hz: 11}")
	c.awaitReady()
	if !slices.Equal(pods, c.podUIDs()) {
		t.Error("a pod was restarted")
	}
}

func TestBudgetProtectsAShardButNotForEver(t *testing.T) {
	onlyInFull(t)
	addOperatorFlag(t, "--drain-patience=25s")
	c := newCluster(t, redis8, "shards: 1")
	primary := c.primary(0)
	c.edit("podTemplate: {spec: {nodeSelector: {no-such: machine}}}")
	c.awaitFault("PodFailing")
	if err := c.evict(primary); !apierrors.IsTooManyRequests(err) {
		t.Fatalf("evicting the last member gave %v", err)
	}
	eventually(t, func() error { return c.evict(primary) })
	c.edit("podTemplate: null")
	c.awaitRecovery()
}

func TestRollsUnderLoad(t *testing.T) {
	t.Parallel()
	// A second roll starts when the state is secondAt, so it either follows the first at once or overtakes it.
	for name, tt := range mainCases(map[string]struct{ spec, image, version, secondAt string }{
		"to Redis 8.0":                {"shards: 2", redis8, "redis-8.0", "Ready"},
		"to Valkey 9.1":               {"shards: 2", valkey9, "valkey-9.1", "Ready"},
		"to Valkey 9.1 without disks": {"shards: 2, persistence: {mode: None}", valkey9, "valkey-9.1", "Ready"},
		"to Valkey 9.1, no replica":   {"shards: 1, replicasPerShard: 0", valkey9, "valkey-9.1", "Upgrading"},
		"with no replica and no disks": {
			"shards: 1, replicasPerShard: 0, persistence: {mode: None}", redis8, "redis-8.0", "Upgrading",
		},
	}, "to Valkey 9.1", "to Valkey 9.1 without disks", "with no replica and no disks") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, redis7, tt.spec)
			load := c.startLoad()
			c.edit("image: %q", tt.image)
			c.awaitState(tt.secondAt)
			c.edit("resources: {requests: {memory: 32Mi}}, podTemplate: {metadata: {labels: {roll: again}}}")
			c.awaitReady()
			load.wantUndisturbed()
			version := c.get().Status.Version
			if !strings.HasPrefix(version, tt.version) || strings.Contains(version, ",") {
				t.Errorf("the version is %s", version)
			}
			if slices.ContainsFunc(c.pods(), func(pod corev1.Pod) bool { return pod.Labels["roll"] != "again" }) {
				t.Error("a pod was left behind")
			}
		})
	}
}

func TestBadUpgradeStopsAtOneReplica(t *testing.T) {
	t.Parallel()
	for name, tt := range mainCases(map[string]struct{ spec, image, reason, says string }{
		"no such image":           {"", "localhost/redis:missing", "PodFailing", "ErrImageNeverPull"},
		"downgrade":               {"", redis7, "PodFailing", "RDB format version 12"},
		"downgrade without disks": {", persistence: {mode: None}", redis7, "SyncFailing", "RDB format version 12"},
	}, "downgrade") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pull := "IfNotPresent"
			if strings.HasSuffix(tt.image, "missing") {
				pull = "Never"
			}
			c := newCluster(t, redis8, "shards: 2"+tt.spec)
			load := c.startLoad()
			before := c.podUIDs()
			c.edit("image: %q, podTemplate: {spec: {containers: [{name: redis, imagePullPolicy: %s}]}}", tt.image, pull)
			eventually(t, func() error {
				if message := c.awaitFault(tt.reason); !strings.Contains(message, tt.says) {
					return fmt.Errorf("the condition says %s", message)
				}
				return nil
			})
			must(t, load.AwaitWrites(c.ctx))
			c.edit("image: %q, podTemplate: null", redis8)
			c.awaitReady()
			load.wantUndisturbed()
			if n := c.podsReplacedSince(before); n != 1 {
				t.Errorf("%d pods were replaced", n)
			}
		})
	}
}
