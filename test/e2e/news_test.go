//go:build e2e

package e2e

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	discoveryv1 "k8s.io/api/discovery/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

var userLookups = regexp.MustCompile(`cmdstat_acl\|getuser:calls=\d+`)

// looksAt changes whenever the operator looks at a pod, because the agent then reads a user for its status.
func (c *cluster) looksAt(pod string) string {
	return userLookups.FindString(c.command(pod, "INFO", "commandstats"))
}

// awaitRest waits until the operator has left a cluster alone for longer than it would if it polled.
func (c *cluster) awaitRest() {
	c.t.Helper()
	pod := c.primary(0)
	last, since := "", time.Now()
	eventually(c.t, func() error {
		if looks := c.looksAt(pod); looks != last {
			last, since = looks, time.Now()
		}
		if time.Since(since) < pass.PollInterval+2*time.Second {
			return errors.New("the operator keeps looking: " + last)
		}
		return nil
	})
}

// untilNoticed returns how long the operator takes to pass a check.
func (c *cluster) untilNoticed(isNoticed func() bool) time.Duration {
	c.t.Helper()
	began := time.Now()
	c.pollEvery(10*time.Millisecond, waitTimeout/3, isNoticed)
	return time.Since(began)
}

// pollEvery is for a wait that is timed, which the growing intervals of eventually would lengthen.
func (c *cluster) pollEvery(interval, limit time.Duration, isDone func() bool) {
	c.t.Helper()
	limited, cancel := context.WithTimeout(c.ctx, limit)
	defer cancel()
	must(c.t, wait.Until(limited, interval, func() (bool, error) { return isDone(), nil }))
}

// noticeFailover changes no Kubernetes object, so only the agents can tell of it.
func (c *cluster) noticeFailover(options ...any) time.Duration {
	replica := c.replica(0)
	c.command(replica, append([]any{"CLUSTER", "FAILOVER"}, options...)...)
	return c.untilNoticed(func() bool { return c.get().Status.Shards[0].Primary == replica })
}

func (c *cluster) noticePassword(secret string) time.Duration {
	revision := func() string { return string(c.secret(c.name + "-nodes")["settings.json"]) }
	before := revision()
	c.setPassword(secret, fmt.Sprint(time.Now().UnixNano()))
	return c.untilNoticed(func() bool { return revision() != before })
}

const withUsersSecret = "shards: 1, persistence: {mode: None}, " +
	"auth: {users: [{name: shop, passwordSecret: {name: mine}, rules: +get}]}"

func TestOperatorRestsUntilThereIsNews(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.setPassword("mine", "first")
	c.apply(redis8, withUsersSecret)
	c.awaitReady()
	load := c.startLoad()
	c.awaitRest()
	c.noticeFailover()
	c.awaitRest()
	c.noticePassword("mine")
	load.wantNoLoss()
}

func TestRestingOperatorPutsBackTheFallbackEndpoints(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, standalone+", persistence: {mode: None}")
	c.awaitRest()
	fallback := &discoveryv1.EndpointSlice{}
	c.fetch(c.name+"-fallback", fallback)
	must(t, kube.Delete(c.ctx, fallback))
	c.untilNoticed(func() bool { return kube.Get(c.ctx, client.ObjectKeyFromObject(fallback), fallback) == nil })
}

// A key that a person leaves on the wrong primary changes nothing that the operator hears of, until an agent searches.
func TestStrayKeyInARestingClusterIsFound(t *testing.T) {
	onlyInFull(t)
	t.Parallel()
	c := newCluster(t, redis8, "shards: 2")
	c.awaitRest()
	const key, slot = "b", 3300 // of the first shard
	owner := c.command(c.primary(0), "CLUSTER", "MYID")
	must(t, c.withNodes(func(nodes map[string]*redis.Client) error {
		pipe := nodes[c.primary(1)].Pipeline()
		pipe.Do(c.ctx, "CLUSTER", "SETSLOT", slot, "IMPORTING", owner)
		pipe.Do(c.ctx, "ASKING")
		pipe.Set(c.ctx, key, "stray", 0)
		pipe.Do(c.ctx, "CLUSTER", "SETSLOT", slot, "STABLE")
		_, err := pipe.Exec(c.ctx)
		return err
	}))
	reader := c.client()
	c.pollEvery(time.Second, agentapi.StraySearchInterval+waitTimeout, func() bool {
		return reader.Get(c.ctx, key).Val() == "stray"
	})
	c.awaitReady()
}

func BenchmarkNoticing(b *testing.B) {
	c := newNamespace(b)
	c.setPassword("mine", "first")
	c.apply(redis8, withUsersSecret)
	c.awaitReady()
	for name, notice := range map[string]func() time.Duration{
		// Within a minute of its last election, Redis 8.0 would win the next with the old epoch, and step down again.
		"failover": func() time.Duration { return c.noticeFailover("TAKEOVER") },
		"secret":   func() time.Duration { return c.noticePassword("mine") },
	} {
		var times []time.Duration
		for range 5 {
			c.awaitRest()
			times = append(times, notice())
		}
		reportMedian(b, "s-median-"+name, times...)
		b.ReportMetric(slices.Max(times).Seconds(), "s-worst-"+name)
	}
	c.delete()
}
