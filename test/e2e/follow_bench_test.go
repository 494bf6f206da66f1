//go:build e2e && testbed

package e2e

import (
	"fmt"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// BenchmarkFollowMemory measures the worker's peak memory over a copy and then a lag, at two sizes of both.
func BenchmarkFollowMemory(b *testing.B) {
	for _, millions := range []int{1, 10} {
		c := newNamespace(b)
		c.startBarePods(1, `--protected-mode, "no", --enable-debug-command, "yes", --save, "",
			--client-output-buffer-limit, "replica 0 0 0"`)
		address := c.pod("bare-0").Status.PodIP + ":6379"
		source := c.plainClient(redis.Options{Addr: address, ReadTimeout: time.Minute})
		must(b, source.Do(c.ctx, "DEBUG", "POPULATE", millions*1_000_000).Err())
		c.apply(redis8, fmt.Sprintf(`shards: 3, replicasPerShard: 0, persistence: {mode: None},
			restore: {follow: true, server: {address: %q}}`, address))
		c.awaitState("Following")

		c.command(c.primary(1), "CLIENT", "PAUSE", "600000", "WRITE")
		for range millions {
			must(b, witness.Fill(c.ctx, source, 30_000, 1000))
		}
		c.command(c.primary(1), "CLIENT", "UNPAUSE")
		c.awaitCaughtUp(source)
		b.ReportMetric(workerPeakKiB()/1024, fmt.Sprintf("MiB-at-%dM-keys-and-%dMB-lag", millions, 30*millions))
		c.delete()
		c.kubectl("delete", "pod", "bare-0")
	}
	b.ReportMetric(0, "ns/op")
}

// BenchmarkCutOver measures the time from the source's last acknowledged write to the target's first.
func BenchmarkCutOver(b *testing.B) {
	var holds []time.Duration
	for range 5 {
		old := newCluster(b, redis8, "shards: 3, replicasPerShard: 0")
		c := old.sibling("new")
		c.apply(redis8, `shards: 3,
			restore: {follow: true, server: {address: "cache:6379", passwordSecret: {name: cache-auth}}}`)
		c.awaitState("Following")
		source, target := old.client(), c.client()
		lastWrite := make(chan time.Time)
		go func() {
			var at time.Time
			for source.Incr(c.ctx, "counter").Err() == nil {
				at = time.Now()
			}
			lastWrite <- at
		}()
		c.edit("restore: {follow: false}")
		for deadline := time.Now().Add(time.Minute); target.Incr(c.ctx, "counter").Err() != nil; {
			if time.Sleep(time.Millisecond); time.Now().After(deadline) {
				b.Fatal("the cluster takes no writes")
			}
		}
		firstWrite := time.Now()
		_ = source.Close() // it ends the write that hangs
		holds = append(holds, firstWrite.Sub(<-lastWrite))
		c.delete()
		old.delete()
	}
	b.Log(holds)
	b.ReportMetric(0, "ns/op")
	reportMedian(b, "s-hold", holds...)
}
