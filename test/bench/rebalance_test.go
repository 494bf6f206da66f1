//go:build servers

// Package bench measures the product beside other tools, on loopback.
package bench

import (
	"cmp"
	"errors"
	"os/exec"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

const million = 1_000_000

// sample is one rebalance.
type sample struct {
	took, longestWait time.Duration
	peakHeap          uint64
	// serversBusy and rewritesBusy are seconds of processor time, of the servers and of their children.
	serversBusy, rewritesBusy float64
}

func median[S any, T cmp.Ordered](samples []S, of func(S) T) T {
	return of(slices.SortedFunc(slices.Values(samples), func(a, b S) int { return cmp.Compare(of(a), of(b)) })[len(samples)/2])
}

func withCLI(flags ...string) func(*testing.B, *servers.Cluster) {
	return func(b *testing.B, c *servers.Cluster) {
		cli(b, append([]string{"--cluster", "rebalance", c.Shards[0][0].Addr, "--cluster-use-empty-masters"}, flags...)...)
	}
}

func cli(b *testing.B, args ...string) {
	if output, err := exec.CommandContext(b.Context(), servers.Program(b, "cli"), args...).CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
}

// BenchmarkRebalance goes from 3 shards to 4 with each tool in turn, under a client that writes without rest.
func BenchmarkRebalance(b *testing.B) {
	var ours time.Duration
	for _, tool := range []struct {
		name       string
		keys, runs int
		rebalance  func(*testing.B, *servers.Cluster)
	}{
		{"slotkeeper", million, 3, withPlanner}, {"redis-cli", million, 3, withCLI()},
		{"redis-cli-pipeline-1000", million, 3, withCLI("--cluster-pipeline", "1000")}, {"slotkeeper-10-million", 10 * million, 1, withPlanner},
	} {
		b.Run(tool.name, func(b *testing.B) {
			var samples []sample
			for range tool.runs {
				samples = append(samples, measure(b, tool.keys, tool.rebalance))
			}
			took := median(samples, func(s sample) time.Duration { return s.took })
			ours = cmp.Or(ours, took)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(took.Seconds(), "s")
			b.ReportMetric(float64(took)/float64(ours), "x-first")
			b.ReportMetric(median(samples, func(s sample) float64 { return s.longestWait.Seconds() * 1000 }), "ms-longest-wait")
			b.ReportMetric(median(samples, func(s sample) float64 { return float64(s.peakHeap) / (1 << 20) }), "MiB-live-heap")
			b.ReportMetric(median(samples, func(s sample) float64 { return s.serversBusy }), "cpu-s-servers")
			b.ReportMetric(median(samples, func(s sample) float64 { return s.rewritesBusy }), "cpu-s-aof-rewrites")
		})
	}
}

// watchHeap returns a function that gives the most memory that this process has had in use since.
func watchHeap() (stop func() uint64) {
	runtime.GC()
	runtime.GC() // which also empties the pools of buffers
	done, peak := make(chan struct{}), make(chan uint64)
	go func() {
		live, most := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, uint64(0)
		for tick := time.Tick(20 * time.Millisecond); ; {
			select {
			case <-tick:
				metrics.Read(live)
				most = max(most, live[0].Value.Uint64())
			case <-done:
				peak <- most
				return
			}
		}
	}()
	return func() uint64 {
		close(done)
		return <-peak
	}
}

func withPlanner(b *testing.B, c *servers.Cluster) {
	for deadline := time.Now().Add(10 * time.Minute); time.Now().Before(deadline); {
		next, err := c.Pass()
		if err != nil {
			b.Fatal(err)
		}
		if next.SlotsToMove == 0 {
			return
		}
	}
	b.Fatal("the move did not end")
}

func filled(b *testing.B, keys int) *servers.Cluster {
	c := servers.NewCluster(b, 3, 0)
	c.Converge()
	if err := witness.Fill(b.Context(), c.Client(), keys, 100); err != nil {
		b.Fatal(err)
	}
	return c
}

func measure(b *testing.B, keys int, rebalance func(*testing.B, *servers.Cluster)) sample {
	c := filled(b, keys)
	c.Scale(4)
	join(b, c)
	awaitQuietDisks(b, c)
	writer := witness.StartWriter(b.Context(), c.Client(), 0)
	if err := writer.AwaitWrites(b.Context()); err != nil {
		b.Fatal(err)
	}
	serversBefore, rewritesBefore := processorTime(b, c)
	peak, began := watchHeap(), time.Now()
	rebalance(b, c)
	took, heap := time.Since(began), peak()
	serversAfter, rewritesAfter := processorTime(b, c)

	record := writer.Stop()
	lost, err := record.Lost(b.Context(), c.Client())
	if total := c.Client().DBSize(b.Context()).Val(); err != nil || len(lost)+record.Errors > 0 || total != int64(keys+record.Acknowledged) {
		b.Fatalf("%d keys after %s; lost %v: %v", total, record, lost, err)
	}
	for _, server := range c.Servers() {
		server.Kill()
	}
	return sample{took, record.LongestGap, heap, serversAfter - serversBefore, rewritesAfter - rewritesBefore}
}

// processorTime returns the seconds that all servers have used, and those of their children that have ended.
func processorTime(b *testing.B, c *servers.Cluster) (own, children float64) {
	for _, server := range c.Servers() {
		info, err := server.Client.InfoMap(b.Context(), "cpu").Result()
		if err != nil {
			b.Fatal(err)
		}
		for field, sum := range map[string]*float64{"sys": &own, "user": &own, "sys_children": &children, "user_children": &children} {
			seconds, err := strconv.ParseFloat(info["CPU"]["used_cpu_"+field], 64)
			if *sum += seconds; err != nil {
				b.Fatal(err)
			}
		}
	}
	return own, children
}

// awaitQuietDisks keeps the work that filling has left behind out of the measurement.
func awaitQuietDisks(b *testing.B, c *servers.Cluster) {
	err := witness.Await(b.Context(), 5*time.Minute, func() error {
		for shard := range c.Shards {
			if _, node, _ := c.Roles(shard); node.Info.AOF.Rewriting {
				return errors.New("an AOF is being rewritten")
			}
		}
		return exec.CommandContext(b.Context(), "sync").Run()
	})
	if err != nil {
		b.Fatal(err)
	}
}

// join takes the new shard in, up to the moment when slots would move.
func join(b *testing.B, c *servers.Cluster) {
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		next := plan.Next(c.Goal, c.Observe(b.Context(), admin))
		if len(next.Steps) > 0 {
			if _, moves := next.Steps[0].Action.(redisadmin.Transfer); moves {
				return
			}
		}
		if err := c.Act(b.Context(), admin, next.Steps); err != nil {
			b.Fatal(err)
		}
	}
	b.Fatal("the new shard did not join")
}
