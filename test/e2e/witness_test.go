//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// statusLog holds every status that was published in a namespace.
type statusLog struct {
	mu   sync.Mutex
	seen []v1.RedisClusterStatus
}

// watchStatuses also fails the test for any status that contradicts itself.
func watchStatuses(t testing.TB, namespace string) *statusLog {
	t.Helper()
	log := &statusLog{}
	watch, err := kube.Watch(context.WithoutCancel(t.Context()), &v1.RedisClusterList{}, client.InNamespace(namespace))
	must(t, err)
	var watching sync.WaitGroup
	watching.Go(func() {
		for event := range watch.ResultChan() {
			if rc, ok := event.Object.(*v1.RedisCluster); ok {
				log.mu.Lock()
				log.seen = append(log.seen, rc.Status)
				log.mu.Unlock()
				if s := rc.Status; meta.IsStatusConditionTrue(s.Conditions, v1.ConditionReady) &&
					(s.SlotsServed != 16384 || !isFull(s.ReadyPods) || !isFull(s.ReadyShards) || s.Migration != nil || meta.IsStatusConditionTrue(s.Conditions, v1.ConditionDegraded)) {
					t.Errorf("a status claimed Ready: %+v", s)
				}
			}
		}
	})
	t.Cleanup(func() {
		watch.Stop()
		watching.Wait()
	})
	return log
}

func isFull(fraction string) bool {
	have, want, _ := strings.Cut(fraction, "/")
	return have == want
}

func (l *statusLog) showed(test func(v1.RedisClusterStatus) bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.seen, test)
}

// load is stored data of every type, and a writer that records.
type load struct {
	*witness.Writer
	c      *cluster
	client *redis.ClusterClient
}

func (c *cluster) startLoad() *load   { return c.startLoadWith(c.client()) }
func (c *cluster) startWriter() *load { return c.startWriterWith(c.client()) }

func (c *cluster) startLoadWith(writer *redis.ClusterClient) *load {
	c.t.Helper()
	must(c.t, witness.Everywhere().Store(c.ctx, writer))
	return c.startWriterWith(writer)
}

func (c *cluster) startWriterWith(writer *redis.ClusterClient) *load {
	c.t.Helper()
	l := &load{witness.StartWriter(c.ctx, writer, 10*time.Millisecond), c, writer}
	c.t.Cleanup(func() { l.Stop() })
	must(c.t, l.AwaitWrites(c.ctx))
	return l
}

// finish stops the writer, and returns what it saw and which writes are gone. The stored data must be whole.
func (l *load) finish() (witness.Record, []int) {
	t := l.c.t
	t.Helper()
	must(t, l.AwaitWrites(l.c.ctx))
	// A pipeline does not recover from a map that lists nodes which are gone.
	eventually(t, func() error {
		return l.client.ForEachShard(l.c.ctx, func(ctx context.Context, node *redis.Client) error { return node.Ping(ctx).Err() })
	})
	record, reader := l.Stop(), l.client
	lost, err := record.Lost(l.c.ctx, reader)
	must(t, err)
	must(t, witness.Everywhere().Check(l.c.ctx, reader))
	if _, measuring := t.(*testing.B); !measuring {
		t.Logf("%s, %d lost", record, len(lost))
	}
	return record, lost
}

// wantNoLoss allows the client to have seen errors.
func (l *load) wantNoLoss() witness.Record {
	l.c.t.Helper()
	record, lost := l.finish()
	if len(lost) > 0 {
		l.c.t.Errorf("%d acknowledged writes are lost: %.200s", len(lost), fmt.Sprint(lost))
	}
	return record
}

// wantUndisturbed allows neither loss nor errors.
func (l *load) wantUndisturbed() witness.Record {
	l.c.t.Helper()
	record := l.wantNoLoss()
	if record.Errors > 0 {
		l.c.t.Errorf("the client saw %d errors, the last: %v", record.Errors, record.LastError)
	}
	return record
}

// wantOnlyInFlightLost allows for the one write that may have been on its way to a replica at each crash.
func (l *load) wantOnlyInFlightLost(crashes int) witness.Record {
	l.c.t.Helper()
	record, lost := l.finish()
	if len(lost) > crashes {
		l.c.t.Errorf("%d crashes lost %d writes: %.200s", crashes, len(lost), fmt.Sprint(lost))
	}
	return record
}
