//go:build e2e

package e2e

import (
	"cmp"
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

// watchStatuses records the statuses in a namespace, and fails the test for any that contradicts itself.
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
				if isWronglyReady(rc.Status) {
					t.Errorf("a status claimed Ready: %+v", rc.Status)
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

// isWronglyReady reports whether a status says Ready although another part of it says otherwise.
func isWronglyReady(s v1.RedisClusterStatus) bool {
	ready := meta.IsStatusConditionTrue(s.Conditions, v1.ConditionReady)
	degraded := meta.IsStatusConditionTrue(s.Conditions, v1.ConditionDegraded)
	complete := s.SlotsServed == 16384 && isFull(s.ReadyPods) && isFull(s.ReadyShards)
	return ready && (!complete || s.Migration != nil || degraded)
}

// isFull reports whether both sides of a fraction such as "6/6" are equal.
func isFull(fraction string) bool {
	have, want, _ := strings.Cut(fraction, "/")
	return have == want
}

// showed reports whether any status so far passes a test.
func (l *statusLog) showed(test func(v1.RedisClusterStatus) bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.seen, test)
}

// mentioned reports whether the conditions of any status so far contain a text.
func (l *statusLog) mentioned(text string) bool {
	return l.showed(func(s v1.RedisClusterStatus) bool { return strings.Contains(fmt.Sprint(s.Conditions), text) })
}

// turn is an unbroken run of statuses that name one backup.
type turn struct {
	backup string
	// hasMoves is whether a slot changed its owner meanwhile. Slots that only wait to move do not count.
	hasMoves bool
}

// turns returns the turns that backups have had so far, in order.
func (l *statusLog) turns() (turns []turn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var before v1.RedisClusterStatus
	for _, s := range l.seen {
		switch {
		case s.Backup == "":
		case s.Backup != before.Backup:
			turns = append(turns, turn{backup: s.Backup})
		case hasProgressed(before.Migration, s.Migration):
			turns[len(turns)-1].hasMoves = true
		}
		before = s
	}
	return turns
}

func hasProgressed(before, after *v1.MigrationStatus) bool {
	if after == nil {
		return before != nil
	}
	return after.SlotsMoved > cmp.Or(before, &v1.MigrationStatus{}).SlotsMoved
}

// wantTurns fails the test unless these backups have had their turns, in this order and with no slot moved in any.
func (c *cluster) wantTurns(backups ...string) {
	c.t.Helper()
	var want []turn
	for _, name := range backups {
		want = append(want, turn{backup: name})
	}
	if got := c.statuses.turns(); !slices.Equal(got, want) {
		c.t.Errorf("the turns were %+v, want %+v", got, want)
	}
}

// load is a client that keeps writing to a cluster, and records which writes were acknowledged.
type load struct {
	*witness.Writer
	c      *cluster
	client redis.UniversalClient
	// cutOff has the numbers of the writes that may have gone to a primary which was cut off from its replicas.
	cutOff []int
}

// startLoad stores keys of every type on every shard, and then starts a writer.
func (c *cluster) startLoad() *load { return c.startLoadWith(c.anyClient()) }

// startWriter starts a writer, without storing any keys first.
func (c *cluster) startWriter() *load { return c.startWriterWith(c.anyClient()) }

func (c *cluster) startLoadWith(writer redis.UniversalClient) *load {
	c.t.Helper()
	must(c.t, witness.Everywhere().Store(c.ctx, writer))
	return c.startWriterWith(writer)
}

func (c *cluster) startWriterWith(writer redis.UniversalClient) *load {
	c.t.Helper()
	l := &load{Writer: witness.StartWriter(c.ctx, writer, 10*time.Millisecond), c: c, client: writer}
	c.t.Cleanup(func() { l.Stop() })
	must(c.t, l.AwaitWrites(c.ctx))
	return l
}

// finish stops the writer, and returns its record and the numbers of the writes that are lost. It fails the test
// unless the keys that startLoad stored are intact.
func (l *load) finish() (witness.Record, []int) {
	t := l.c.t
	t.Helper()
	must(t, l.AwaitWrites(l.c.ctx))
	l.awaitSlotMap()
	record := l.Stop()
	if record.ReadOnly > 0 {
		t.Errorf("%d writes have reached a replica", record.ReadOnly)
	}
	lost := l.readBack(record)
	if _, isBenchmark := t.(*testing.B); !isBenchmark {
		t.Logf("%s, %d lost", record, len(lost))
	}
	return record, lost
}

// awaitSlotMap waits for a current slot map, because a pipeline does not recover from one that lists nodes which are
// gone.
func (l *load) awaitSlotMap() {
	l.c.t.Helper()
	eventually(l.c.t, func() error {
		cluster, isCluster := l.client.(*redis.ClusterClient)
		if !isCluster {
			return l.checkDirect()
		}
		return cluster.ForEachShard(l.c.ctx, func(ctx context.Context, node *redis.Client) error {
			return node.Ping(ctx).Err()
		})
	})
}

// readBack returns the numbers of the writes in a record that are lost, and checks the keys that startLoad stored.
func (l *load) readBack(record witness.Record) []int {
	t := l.c.t
	t.Helper()
	reader := l.client
	if l.c.isStandalone() { // the writer may have idle connections to an earlier primary
		reader = l.c.anyClient()
	}
	lost, err := record.Lost(l.c.ctx, reader)
	must(t, err)
	all := len(lost)
	lost = slices.DeleteFunc(lost, func(n int) bool { return slices.Contains(l.cutOff, n) })
	if len(lost) < all {
		t.Logf("%d writes were lost on a primary that was cut off", all-len(lost))
	}
	must(t, witness.Everywhere().Check(l.c.ctx, reader))
	return lost
}

// wantNoLoss stops the writer, and fails the test if a write is lost. The client may have seen errors.
func (l *load) wantNoLoss() witness.Record {
	l.c.t.Helper()
	record, lost := l.finish()
	if len(lost) > 0 {
		l.c.t.Errorf("%d acknowledged writes are lost: %.200s", len(lost), fmt.Sprint(lost))
	}
	return record
}

// wantUndisturbed stops the writer, and fails the test if a write is lost or the client saw an error.
func (l *load) wantUndisturbed() witness.Record {
	l.c.t.Helper()
	record := l.wantNoLoss()
	if record.Errors > 0 {
		l.c.t.Errorf("the client saw %d errors, the last: %v", record.Errors, record.LastError)
	}
	return record
}

// wantOnlyInFlightLost stops the writer, and allows one lost write per crash: the one on its way to a replica.
func (l *load) wantOnlyInFlightLost(crashes int) witness.Record {
	l.c.t.Helper()
	record, lost := l.finish()
	if len(lost) > crashes {
		l.c.t.Errorf("%d crashes lost %d writes: %.200s", crashes, len(lost), fmt.Sprint(lost))
	}
	return record
}
