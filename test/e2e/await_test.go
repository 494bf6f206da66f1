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

func conditionOf(rc *v1.RedisCluster, kind string) metav1.Condition {
	if found := meta.FindStatusCondition(rc.Status.Conditions, kind); found != nil && found.ObservedGeneration == rc.Generation {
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

// awaitReady waits for Ready, which then has to be true at once.
func (c *cluster) awaitReady() {
	c.t.Helper()
	must(c.t, c.compare(c.ready()))
}

// ready returns the resource once it is Ready. One slow answer from a node ends that for a pass.
func (c *cluster) ready() (rc *v1.RedisCluster) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc = c.get()
		return checkReady(rc)
	})
	return rc
}

// awaitRecovery waits for a Ready that is true. One from before a fault may stand for a few seconds.
func (c *cluster) awaitRecovery() {
	c.t.Helper()
	c.awaitWhole(c.checkStreaming)
}

// awaitWhole waits until the cluster is Ready, matches its status, and passes a further check.
func (c *cluster) awaitWhole(check func(*v1.RedisCluster) error) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc := c.get()
		if err := checkReady(rc); err != nil {
			return err
		}
		if err := c.compare(rc); err != nil {
			return err
		}
		return check(rc)
	})
}

// checkStreaming fails for a replica that lacks a write made before the call. After a full sync one is linked for up
// to a second before it is sent anything, and a crash then would lose far more than the write in flight.
func (c *cluster) checkStreaming(rc *v1.RedisCluster) error {
	return c.onNodes(func(nodes map[string]*redis.Client) error {
		offset := func(pod string) int {
			if nodes[pod] == nil {
				return -1
			}
			n, _ := strconv.Atoi(nodes[pod].InfoMap(c.ctx, "replication").Item("Replication", "master_repl_offset"))
			return n
		}
		for _, shard := range rc.Status.Shards {
			for _, replica := range shard.Replicas {
				if want, got := offset(shard.Primary), offset(replica); got < want {
					return fmt.Errorf("%s is at offset %d, and its primary at %d", replica, got, want)
				}
			}
		}
		return nil
	})
}

// compare checks a status against the pods, their claims and what the servers say.
func (c *cluster) compare(rc *v1.RedisCluster) error {
	return c.onNodes(func(nodes map[string]*redis.Client) error {
		var members []*redis.Client
		for _, shard := range rc.Status.Shards {
			for _, name := range append([]string{shard.Primary}, shard.Replicas...) {
				if nodes[name] == nil {
					return fmt.Errorf("status lists %q, which has no address", name)
				}
				members = append(members, nodes[name])
				if isPrimary := strings.Contains(nodes[name].Info(c.ctx, "replication").Val(), "role:master"); isPrimary != (name == shard.Primary) {
					return fmt.Errorf("status has the wrong role for %s", name)
				}
			}
		}
		pods := c.pods()
		if slices.ContainsFunc(pods, func(pod corev1.Pod) bool { return pod.DeletionTimestamp != nil }) || len(pods) != len(members) {
			return fmt.Errorf("status lists %d members, and there are %d pods, or some are stopping", len(members), len(pods))
		}
		if claims := len(c.claims()); rc.Spec.Persistence.Mode != v1.PersistenceNone && claims != len(pods) {
			return fmt.Errorf("there are %d claims for %d pods", claims, len(pods))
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
		if message = degraded.Message; degraded.Status != metav1.ConditionTrue || degraded.Reason != reason {
			return errors.Join(fmt.Errorf("not degraded by %s, but %s: %s", reason, degraded.Reason, message), checkReady(rc))
		}
		return nil
	})
	return message
}

// awaitFaultSaying waits until the cluster is Degraded for a reason, with a message that has every part.
func (c *cluster) awaitFaultSaying(reason string, parts ...string) {
	c.t.Helper()
	eventually(c.t, func() error { return c.checkSays(v1.ConditionDegraded, append(parts, reason+": ")...) })
}

// checkSays looks for each part in "reason: message" of a condition.
func (c *cluster) checkSays(kind string, parts ...string) error {
	rc := c.get()
	condition := conditionOf(rc, kind)
	for _, part := range parts {
		if says := condition.Reason + ": " + condition.Message; !strings.Contains(says, part) {
			return errors.Join(fmt.Errorf("%s lacks %q: %s", kind, part, says), checkReady(rc))
		}
	}
	return nil
}

// checkAnswers fails unless a pod's server does.
func (c *cluster) checkAnswers(pod string) error {
	return c.onNodes(func(nodes map[string]*redis.Client) error {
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
