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

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// sample is the measurements of one run.
type sample struct {
	took       time.Duration
	longestGap time.Duration
	peakHeap   uint64
	// serverCPU is the seconds of CPU time that the servers used.
	serverCPU float64
	// rewriteCPU is the seconds of CPU time that their child processes used, which rewrite the AOFs.
	rewriteCPU float64
}

func (s sample) gapMilliseconds() float64 { return s.longestGap.Seconds() * 1000 }

func (s sample) heapMiB() float64 { return float64(s.peakHeap) / (1 << 20) }

func median[T cmp.Ordered](samples []sample, figure func(sample) T) T {
	var figures []T
	for _, s := range samples {
		figures = append(figures, figure(s))
	}
	slices.Sort(figures)
	return figures[len(figures)/2]
}

// withCLI returns a function that rebalances a cluster with redis-cli.
func withCLI(flags ...string) func(*testing.B, *servers.Cluster) {
	return func(b *testing.B, c *servers.Cluster) {
		args := []string{"--cluster", "rebalance", c.Shards[0][0].Addr, "--cluster-use-empty-masters"}
		runCLI(b, append(args, flags...)...)
	}
}

func runCLI(b *testing.B, args ...string) {
	cmd := exec.CommandContext(b.Context(), servers.Program(b, "cli"), args...)
	if output, err := cmd.CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
}

// BenchmarkRebalance goes from 3 shards to 4 with each tool in turn, while a client writes continuously.
func BenchmarkRebalance(b *testing.B) {
	var firstTook time.Duration
	for _, tool := range []struct {
		name       string
		keys, runs int
		rebalance  func(*testing.B, *servers.Cluster)
	}{
		{name: "slotkeeper", keys: million, runs: 3, rebalance: withPlanner},
		{name: "redis-cli", keys: million, runs: 3, rebalance: withCLI()},
		{name: "redis-cli-pipeline-1000", keys: million, runs: 3, rebalance: withCLI("--cluster-pipeline", "1000")},
		{name: "slotkeeper-10-million", keys: 10 * million, runs: 1, rebalance: withPlanner},
	} {
		b.Run(tool.name, func(b *testing.B) {
			var samples []sample
			for range tool.runs {
				samples = append(samples, measure(b, tool.keys, tool.rebalance))
			}
			took := median(samples, func(s sample) time.Duration { return s.took })
			firstTook = cmp.Or(firstTook, took)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(took.Seconds(), "s")
			b.ReportMetric(float64(took)/float64(firstTook), "x-first")
			b.ReportMetric(median(samples, sample.gapMilliseconds), "ms-longest-wait")
			b.ReportMetric(median(samples, sample.heapMiB), "MiB-live-heap")
			b.ReportMetric(median(samples, func(s sample) float64 { return s.serverCPU }), "cpu-s-servers")
			b.ReportMetric(median(samples, func(s sample) float64 { return s.rewriteCPU }), "cpu-s-aof-rewrites")
		})
	}
}

// watchHeap samples this process's live heap. The function that it returns stops the sampling and gives the peak.
func watchHeap() (stop func() uint64) {
	runtime.GC()
	runtime.GC() // A second collection empties the pools of buffers.
	done := make(chan struct{})
	peak := make(chan uint64)
	go func() {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		var most uint64
		tick := time.Tick(20 * time.Millisecond)
		for {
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

// withPlanner rebalances a cluster as the operator does.
func withPlanner(b *testing.B, c *servers.Cluster) {
	for deadline := time.Now().Add(10 * time.Minute); time.Now().Before(deadline); {
		next, err := c.Pass()
		if err != nil { // the cluster has changed under it, and the next pass does better
			b.Log("a step failed:", err)
		}
		if next.SlotsToMove == 0 {
			return
		}
	}
	b.Fatal("the move did not end")
}

func filledCluster(b *testing.B, keys, replicas int) *servers.Cluster {
	c := servers.NewCluster(b, 3, replicas)
	c.Converge()
	must(b, witness.Fill(b.Context(), c.Client(), keys, 100))
	return c
}

func measure(b *testing.B, keys int, rebalance func(*testing.B, *servers.Cluster)) sample {
	c := filledCluster(b, keys, 0)
	c.Scale(4)
	awaitMove(b, c)
	awaitQuietDisks(b, c)
	writer := witness.StartWriter(b.Context(), c.Client(), 0)
	must(b, writer.AwaitWrites(b.Context()))
	serversBefore, rewritesBefore := cpuSeconds(b, c)
	stopWatchingHeap := watchHeap()
	began := time.Now()
	rebalance(b, c)
	took := time.Since(began)
	peakHeap := stopWatchingHeap()
	serversAfter, rewritesAfter := cpuSeconds(b, c)

	record := writer.Stop()
	lost, err := record.Lost(b.Context(), c.Client())
	total := c.Client().DBSize(b.Context()).Val()
	if err != nil || len(lost) > 0 || record.Errors > 0 || total != int64(keys+record.Acknowledged) {
		b.Fatalf("%d keys after %s; lost %v: %v", total, record, lost, err)
	}
	for _, server := range c.Servers() {
		server.Kill()
	}
	return sample{
		took:       took,
		longestGap: record.LongestGap,
		peakHeap:   peakHeap,
		serverCPU:  serversAfter - serversBefore,
		rewriteCPU: rewritesAfter - rewritesBefore,
	}
}

// cpuSeconds returns the CPU time of all servers, and that of their child processes that have ended.
func cpuSeconds(b *testing.B, c *servers.Cluster) (own, children float64) {
	for _, server := range c.Servers() {
		info, err := server.Client.InfoMap(b.Context(), "cpu").Result()
		must(b, err)
		read := func(field string) float64 {
			seconds, err := strconv.ParseFloat(info["CPU"][field], 64)
			must(b, err)
			return seconds
		}
		own += read("used_cpu_sys") + read("used_cpu_user")
		children += read("used_cpu_sys_children") + read("used_cpu_user_children")
	}
	return own, children
}

// awaitQuietDisks waits for the AOF rewrites and disk writes that follow a fill, so that they are not measured.
func awaitQuietDisks(b *testing.B, c *servers.Cluster) {
	err := witness.Await(b.Context(), 5*time.Minute, func() error {
		for shard := range c.Shards {
			_, node, _ := c.Roles(shard)
			if node.Info.AOF.Rewriting {
				return errors.New("an AOF is being rewritten")
			}
		}
		return exec.CommandContext(b.Context(), "sync").Run()
	})
	must(b, err)
}

// awaitMove runs the planner's steps until the next one would move slots.
func awaitMove(b *testing.B, c *servers.Cluster) {
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		next := plan.Next(c.Goal, c.Observe(b.Context(), admin))
		if len(next.Steps) > 0 {
			if _, moves := next.Steps[0].Action.(redisadmin.Transfer); moves {
				return
			}
		}
		must(b, c.Act(b.Context(), admin, next.Steps))
	}
	b.Fatal("no slot is about to move")
}
