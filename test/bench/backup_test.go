//go:build servers

package bench

import (
	"testing"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// BenchmarkBackup copies three shards to a folder with each tool in turn, while a client writes continuously.
func BenchmarkBackup(b *testing.B) {
	c := filledCluster(b, million, 0)
	tools := map[string]func(){
		"redis-cli": func() { runCLI(b, "--cluster", "backup", c.Shards[0][0].Addr, b.TempDir()) },
		"slotkeeper": func() {
			task := workerapi.Task{Verb: workerapi.Take, Storage: &v1.Storage{VolumeClaim: &v1.VolumeClaim{}}}
			result := c.NewWorker(b, task).Run(b.Context())
			if result.Keys < million {
				b.Fatalf("%+v", result)
			}
		},
	}
	samples := map[string][]sample{}
	for range 5 {
		for name, run := range tools {
			awaitQuietDisks(b, c)
			writer := witness.StartWriter(b.Context(), c.Client(), 0)
			must(b, writer.AwaitWrites(b.Context()))
			began := time.Now()
			run()
			took := time.Since(began)
			samples[name] = append(samples[name], sample{took: took, longestGap: writer.Stop().LongestGap})
		}
	}
	b.ReportMetric(0, "ns/op")
	for name, taken := range samples {
		b.ReportMetric(median(taken, func(s sample) float64 { return s.took.Seconds() }), "s-"+name)
		b.ReportMetric(median(taken, sample.gapMilliseconds), "ms-longest-wait-"+name)
	}
}
