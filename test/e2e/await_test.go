//go:build e2e

package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// conditionOf returns a condition, provided that it is about the current spec.
func conditionOf(rc *v1.RedisCluster, kind string) metav1.Condition {
	found := meta.FindStatusCondition(rc.Status.Conditions, kind)
	if found != nil && found.ObservedGeneration == rc.Generation {
		return *found
	}
	return metav1.Condition{Message: "the spec has not been observed"}
}

func checkReady(rc *v1.RedisCluster) error {
	if ready := conditionOf(rc, v1.ConditionReady); ready.Status != metav1.ConditionTrue {
		return fmt.Errorf("not ready: %s: %s", ready.Reason, ready.Message)
	}
	return nil
}

// awaitReady waits for the Ready condition. The pods and servers must then match the status at once, with no retry.
func (c *cluster) awaitReady() {
	c.t.Helper()
	must(c.t, c.checkStatus(c.ready()))
}

// ready waits for the Ready condition, and returns the resource. Even a cluster at rest may need the wait, because
// one slow answer from a node makes the condition false for a pass.
func (c *cluster) ready() (rc *v1.RedisCluster) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc = c.get()
		return checkReady(rc)
	})
	return rc
}

// awaitRecovery waits until the cluster has recovered from a fault. The Ready condition alone does not show that,
// because it may stay true for a few seconds after the fault.
func (c *cluster) awaitRecovery() {
	c.t.Helper()
	c.awaitHealthy(c.checkStreaming)
}

// awaitHealthy waits until the cluster is Ready, matches its status, and passes a further check.
func (c *cluster) awaitHealthy(check func(*v1.RedisCluster) error) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc := c.get()
		if err := checkReady(rc); err != nil {
			return err
		}
		if err := c.checkStatus(rc); err != nil {
			return err
		}
		return check(rc)
	})
}

// checkStreaming fails if a replica lacks a write made before the call. After a full sync, a replica is linked for up
// to a second before it is sent anything, and a crash then would lose far more than the write in flight.
func (c *cluster) checkStreaming(rc *v1.RedisCluster) error {
	return c.withNodes(func(nodes map[string]*redis.Client) error {
		offset := func(pod string) int {
			if nodes[pod] == nil {
				return -1
			}
			n, _ := strconv.Atoi(nodes[pod].InfoMap(c.ctx, "replication").Item("Replication", "master_repl_offset"))
			return n
		}
		for _, shard := range rc.Status.Shards {
			for _, replica := range shard.Replicas {
				want := offset(shard.Primary)
				got := offset(replica)
				if got < want {
					return fmt.Errorf("%s is at offset %d, and its primary at %d", replica, got, want)
				}
			}
		}
		return nil
	})
}

// checkStatus compares a status with the pods, their PVCs and what the servers say.
func (c *cluster) checkStatus(rc *v1.RedisCluster) error {
	return c.withNodes(func(nodes map[string]*redis.Client) error {
		var members []*redis.Client
		for _, shard := range rc.Status.Shards {
			for _, name := range append([]string{shard.Primary}, shard.Replicas...) {
				if nodes[name] == nil {
					return fmt.Errorf("status lists %q, which has no address", name)
				}
				members = append(members, nodes[name])
				isPrimary := strings.Contains(nodes[name].Info(c.ctx, "replication").Val(), "role:master")
				if isPrimary != (name == shard.Primary) {
					return fmt.Errorf("status has the wrong role for %s", name)
				}
			}
		}
		pods := c.pods()
		someAreStopping := slices.ContainsFunc(pods, func(pod corev1.Pod) bool { return pod.DeletionTimestamp != nil })
		if someAreStopping || len(pods) != len(members) {
			return fmt.Errorf("status lists %d members, and there are %d pods, or some are stopping",
				len(members), len(pods))
		}
		if claims := len(c.pvcs()); rc.Spec.Persistence.Mode != v1.PersistenceNone && claims != len(pods) {
			return fmt.Errorf("there are %d claims for %d pods", claims, len(pods))
		}
		if rc.Spec.IsStandalone() {
			return witness.CheckStandalone(c.ctx, members, int(*rc.Spec.ReplicasPerShard))
		}
		return witness.CheckWhole(c.ctx, members, int(rc.Spec.Shards), int(*rc.Spec.ReplicasPerShard))
	})
}

// awaitFault waits until the cluster is Degraded for a reason, and returns the message.
func (c *cluster) awaitFault(reason string) (message string) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc := c.get()
		degraded := conditionOf(rc, v1.ConditionDegraded)
		message = degraded.Message
		if degraded.Status != metav1.ConditionTrue || degraded.Reason != reason {
			mismatch := fmt.Errorf("not degraded by %s, but %s: %s", reason, degraded.Reason, message)
			return errors.Join(mismatch, checkReady(rc))
		}
		return nil
	})
	return message
}

// awaitFaultSaying waits until the cluster is Degraded for a reason, with a message that has every part.
func (c *cluster) awaitFaultSaying(reason string, parts ...string) {
	c.t.Helper()
	eventually(c.t, func() error { return c.checkCondition(v1.ConditionDegraded, append(parts, reason+": ")...) })
}

// checkCondition fails unless the text "reason: message" of a condition contains every part.
func (c *cluster) checkCondition(kind string, parts ...string) error {
	rc := c.get()
	condition := conditionOf(rc, kind)
	says := condition.Reason + ": " + condition.Message
	for _, part := range parts {
		if !strings.Contains(says, part) {
			return errors.Join(fmt.Errorf("%s lacks %q: %s", kind, part, says), checkReady(rc))
		}
	}
	return nil
}

// checkAnswers fails unless a pod's server answers PING.
func (c *cluster) checkAnswers(pod string) error {
	return c.withNodes(func(nodes map[string]*redis.Client) error {
		if nodes[pod] == nil {
			return fmt.Errorf("%s has no address", pod)
		}
		return nodes[pod].Ping(c.ctx).Err()
	})
}

func (c *cluster) awaitState(want string) {
	c.t.Helper()
	eventually(c.t, func() error {
		if rc := c.get(); rc.Status.State != want || rc.Status.ObservedGeneration != rc.Generation {
			return fmt.Errorf("the state is %s, not %s", rc.Status.State, want)
		}
		return nil
	})
}

// awaitKeys waits until the cluster is healthy, and each copy of its data has this number of keys.
func (c *cluster) awaitKeys(want int) {
	c.t.Helper()
	c.awaitHealthy(func(rc *v1.RedisCluster) error {
		return c.withNodes(func(nodes map[string]*redis.Client) error {
			var total int64
			for _, node := range nodes {
				total += node.DBSize(c.ctx).Val()
			}
			if copies := int(*rc.Spec.ReplicasPerShard) + 1; total != int64(want*copies) {
				return fmt.Errorf("the cluster is Ready with %d keys in its %d copies, not %d in each",
					total, copies, want)
			}
			return nil
		})
	})
}

// awaitEvent waits for one event that contains every part.
func (c *cluster) awaitEvent(parts ...string) {
	c.t.Helper()
	eventually(c.t, func() error {
		events := c.events()
		for line := range strings.Lines(events) {
			isMissing := func(part string) bool { return !strings.Contains(line, part) }
			if !slices.ContainsFunc(parts, isMissing) {
				return nil
			}
		}
		return fmt.Errorf("no event has %q: %s", parts, events)
	})
}
