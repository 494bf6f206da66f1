//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// awaitLeased waits until the cluster has recovered, and every primary holds its leases.
func (c *cluster) awaitLeased() {
	c.t.Helper()
	c.awaitHealthy(func(rc *v1.RedisCluster) error {
		if leased := conditionOf(rc, v1.ConditionLeased); leased.Status != metav1.ConditionTrue {
			return fmt.Errorf("not leased: %s: %s", leased.Reason, leased.Message)
		}
		return c.checkStreaming(rc)
	})
}

// place is where a client runs.
type place struct {
	name string
	// dial is nil for the tests' own network.
	dial func(ctx context.Context, network, address string) (net.Conn, error)
	// timeout is how long the client waits for a reply. If an acknowledgement can be held up on its way there, this
	// must be short, or the client would take it for a late write.
	timeout time.Duration
}

var (
	outside = place{name: "outside", timeout: 400 * time.Millisecond}
	// patient is for faults that leave the network alone.
	patient = place{name: "a patient client", timeout: waitTimeout}
)

// history is that of one shard.
type history struct {
	*witness.History
	c     *cluster
	shard int
	stop  func()
}

// startHistory has a client outside write to each member of a shard, and one in each further place to its primary.
func (c *cluster) startHistory(shard int, further ...place) *history {
	c.t.Helper()
	status := c.shard(shard, 2)
	h := &history{History: witness.NewHistory(c.keyOn(status.Primary)), c: c, shard: shard}
	h.stop = sync.OnceFunc(h.Stop)
	c.t.Cleanup(h.stop)
	write := func(pod string, from place) {
		client := redis.NewClient(&redis.Options{
			Addr:            net.JoinHostPort(c.pod(pod).Status.PodIP, "6379"),
			Password:        c.password(),
			Dialer:          from.dial,
			DialTimeout:     outside.timeout,
			ReadTimeout:     from.timeout,
			DialerRetries:   1,
			MaxRetries:      -1,
			DisableIdentity: true,
		})
		if c.isStandalone() {
			h.WriteStandalone(c.ctx, pod, from.name, client, c.infoField(pod, "run_id"))
		} else {
			h.Write(c.ctx, pod, from.name, client)
		}
	}
	for _, pod := range append(status.Replicas, status.Primary) {
		write(pod, outside)
	}
	for _, from := range further {
		write(status.Primary, from)
	}
	eventually(c.t, func() error {
		if spans := h.Spans(); len(spans) != 1+len(further) {
			return fmt.Errorf("the clients of shard %d have had %v", shard, spans)
		}
		return nil
	})
	return h
}

// keyOn returns a key that a primary serves.
func (c *cluster) keyOn(pod string) (key string) {
	c.t.Helper()
	must(c.t, c.withNodes(func(nodes map[string]*redis.Client) (err error) {
		for n := range 1000 {
			key = fmt.Sprint("history:", n)
			if err = nodes[pod].Exists(c.ctx, key).Err(); !redis.HasErrorPrefix(err, "MOVED") {
				break
			}
		}
		return err
	}))
	return key
}

// awaitSuccessor waits until another node acknowledges writes.
func (h *history) awaitSuccessor() (successor witness.Span) {
	h.c.t.Helper()
	eventually(h.c.t, func() error {
		var exists bool
		if successor, exists = h.Succession(); !exists {
			return fmt.Errorf("shard %d has no new primary: %v", h.shard, h.Spans())
		}
		return nil
	})
	return successor
}

// wantOnePrimary ends the history, and fails the test if there were two primaries at once.
func (h *history) wantOnePrimary() {
	h.c.t.Helper()
	h.stop()
	if err := h.CheckOnePrimary(); err != nil {
		h.c.t.Errorf("shard %d: %v", h.shard, err)
	}
}

// wantNoFailover ends the history, and fails the test if there was a second primary.
func (h *history) wantNoFailover() {
	h.c.t.Helper()
	h.stop()
	if successor, exists := h.Succession(); exists {
		h.c.t.Errorf("shard %d has failed over to %s", h.shard, successor.Node)
	}
}
