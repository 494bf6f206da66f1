//go:build servers

package follow_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func (r running) cutOver() {
	r.t.Helper()
	r.await("a cut-over", func(workerapi.Report) bool {
		return r.Instruct(r.t.Context(), workerapi.Instruction{CutOver: true}).CutOver != nil
	})
}

// impatient connects with a client that soon gives up on a write that hangs.
func impatient(t *testing.T, s *servers.Server) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: s.Addr, ReadTimeout: time.Second, MaxRetries: -1})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func TestOnServerCutOverLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := formedCluster(t, 2, 0), formedCluster(t, 3, 0)
	from := redis.NewClusterClient(&redis.ClusterOptions{
		Addrs: []string{source.Shards[0][0].Addr}, ReadTimeout: 2 * time.Second, MaxRedirects: -1,
	})
	t.Cleanup(func() { _ = from.Close() })
	w := workerFor(t, target, source.Shards[0][0].Addr)
	r := run(t, w.NewFollower())
	counters := startCounting(t, from)
	must(t, counters.AwaitMore(ctx))
	r.awaitSynced()
	r.cutOver()
	got, err := witness.SumCounters(ctx, target.Client())
	must(t, err)
	if acknowledged := counters.Stop(); got < acknowledged {
		t.Errorf("the target has %d increments, and %d were acknowledged", got, acknowledged)
	}
	if inSource, err := witness.SumCounters(ctx, source.Client()); err != nil || got != inSource {
		t.Errorf("the target has %d increments, and the source %d (%v)", got, inSource, err)
	}

	// The guard outlives its worker, pauses the source again, and tells of what got through.
	w.CutOver = r.Report().CutOver
	r.stop()
	r = run(t, w.NewFollower())
	old := source.Shards[0][0]
	r.await("a word of the write", func(report workerapi.Report) bool {
		old.Must("CLIENT", "UNPAUSE")
		_ = impatient(t, old).Incr(ctx, "b").Err() // it hangs if the guard comes first
		return strings.Contains(report.CutOver.SourceWritten, "has taken writes")
	})
	must(t, witness.Await(ctx, patience, func() error {
		if impatient(t, old).Incr(ctx, "b").Err() == nil {
			return errors.New("the source takes writes")
		}
		return nil
	}))
}

func TestOnServerCutOverThatFailsReleasesTheSource(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := startSource(t), formedCluster(t, 1, 0)
	r := run(t, workerFor(t, target, source.Addr).NewFollower())
	r.awaitSynced()
	target.Shards[0][0].Must("CLIENT", "PAUSE", "60000", "WRITE")
	report := r.Instruct(ctx, workerapi.Instruction{CutOver: true})
	if report.CutOver != nil || report.CutOverWaits == "" {
		t.Fatalf("the target takes no writes, but the report is %+v", report)
	}
	source.Must("SET", "key", "written")
	target.Shards[0][0].Must("CLIENT", "UNPAUSE")
	r.wantSame(source.Client, target.Client())

	source.Kill()
	r.awaitProblem(workerapi.SourceFailed, "")
	if report := r.Instruct(ctx, workerapi.Instruction{CutOver: true}); report.CutOver != nil {
		t.Fatalf("the source is gone, but the report is %+v", report)
	}
	report = r.Instruct(ctx, workerapi.Instruction{CutOver: true, Force: true})
	if report.CutOver == nil || !report.CutOver.Forced {
		t.Errorf("got %+v", report)
	}
}
