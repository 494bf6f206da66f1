//go:build servers

package bench

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// These benchmarks run on every engine. Each shard has a replica, for which some engines' commands wait.

// timeMove changes the number of shards, and returns how long the slots then take to move.
func timeMove(b *testing.B, c *servers.Cluster, shards int) time.Duration {
	c.Scale(shards)
	awaitMove(b, c)
	began := time.Now()
	withPlanner(b, c)
	return time.Since(began)
}

// timeMoveUnderWrites also returns the longest gap in writes. It fails if a write is lost.
func timeMoveUnderWrites(b *testing.B, c *servers.Cluster, shards int) (took, gap time.Duration) {
	awaitQuietDisks(b, c)
	client := c.Client()
	writer := witness.StartWriter(b.Context(), client, 0)
	took = timeMove(b, c, shards)
	must(b, writer.AwaitWrites(b.Context()))
	record := writer.Stop()
	c.Converge()
	if lost, err := record.Lost(b.Context(), c.Client()); err != nil || len(lost) > 0 {
		b.Fatalf("after %s, lost %v: %v", record, lost, err)
	}
	return took, record.LongestGap
}

func BenchmarkEngineMove(b *testing.B) {
	c := filledCluster(b, million, 1)
	b.ReportMetric(0, "ns/op")
	for _, shards := range []int{4, 3} {
		took, gap := timeMoveUnderWrites(b, c, shards)
		b.ReportMetric(took.Seconds(), fmt.Sprint("s-to-", shards))
		b.ReportMetric(gap.Seconds(), fmt.Sprint("s-gap-to-", shards))
	}
}

func BenchmarkEngineMoveOfALargeHash(b *testing.B) {
	const key, fields, fieldsPerScript = "foo", 3 * million, 100_000
	c := servers.NewCluster(b, 1, 1)
	c.Converge()
	const addFields = "for i = 1, ARGV[2] do redis.call('HSET', KEYS[1], ARGV[1] .. ':' .. i, i) end return 0"
	for part := range fields / fieldsPerScript {
		must(b, c.Client().Eval(b.Context(), addFields, []string{key}, part, fieldsPerScript).Err())
	}
	took, gap := timeMoveUnderWrites(b, c, 2)
	target, _, _ := c.Roles(1)
	if moved := target.HLen(b.Context(), key); moved.Val() != fields {
		b.Fatalf("slot %d should have moved with every field: %s", redisadmin.KeySlot(key), moved)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(took.Seconds(), "s")
	b.ReportMetric(gap.Seconds(), "s-gap")
}

func BenchmarkEngineMoveUnderAFlood(b *testing.B) {
	c := servers.NewCluster(b, 1, 1, "--io-threads", "2")
	c.Converge()
	must(b, witness.Fill(b.Context(), c.Client(), million/4, 100))
	flood := witness.StartFlood(b.Context(), c.Client())
	took := timeMove(b, c, 2)
	rate, failed := flood.Stop()
	_, source, _ := c.Roles(0)
	isOfFailedJob := func(job redisadmin.Job) bool { return job.State == redisadmin.JobFailed }
	b.ReportMetric(float64(len(source.Jobs)), "jobs")
	b.ReportMetric(float64(len(source.Jobs)-len(slices.DeleteFunc(source.Jobs, isOfFailedJob))), "failed-jobs")
	c.Converge()
	must(b, flood.Check(b.Context(), c.Client()))
	if keys := c.Client().DBSize(b.Context()).Val(); keys != million/4+witness.FloodedKeys {
		b.Fatalf("there are %d keys", keys)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(took.Seconds(), "s")
	b.ReportMetric(rate, "writes/s")
	b.ReportMetric(float64(failed), "failed-writes")
}
