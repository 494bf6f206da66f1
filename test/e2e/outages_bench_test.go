//go:build e2e && testbed

package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// moveOperatorOffSafeNode is a patch by which each Node that is lost takes one of the operator's pods with it.
var moveOperatorOffSafeNode = `[{op: add, path: /spec/template/spec/` +
	strings.Replace(offSafeNode, ":", ", value:", 1) + "}]"

// BenchmarkMachineIsLost reports the longest gap in writes of a shard whose primary is lost: as a client sees it that
// tries each member, and as the cluster client does with its usual timeouts and with short ones. The overrun is for how
// long a client beside the old primary went on getting acknowledgements.
func BenchmarkMachineIsLost(b *testing.B) {
	measure := func(b *testing.B, clusters []*cluster, fault outage, victims func() []string) {
		b.Helper()
		b.ReportMetric(0, "ns/op")
		began := time.Now()
		worst := map[string]time.Duration{}
		for range 3 {
			loads := map[*load]string{}
			for _, c := range clusters {
				brisk := c.options()
				brisk.DialTimeout, brisk.ReadTimeout = 250*time.Millisecond, 250*time.Millisecond
				loads[c.startWriterWith(c.connect(brisk))] = "brisk-client"
				loads[c.startWriter()] = "client"
			}
			note := func(c *cluster, name string, d time.Duration) {
				name = fmt.Sprintf("s-%s-%d-shards", name, c.get().Spec.Shards)
				worst[name] = max(worst[name], d)
			}
			histories := survive(b, clusters, fault, victims(), func() {
				for load, name := range loads {
					must(b, load.AwaitWrites(b.Context()))
					note(load.c, name, load.Stop().LongestGap)
				}
			})
			for _, h := range histories {
				last := map[bool]time.Time{}
				for _, span := range h.Spans()[:2] { // those of the old primary
					last[span.Place == outside.name] = span.Last
				}
				gap := h.awaitSuccessor().First.Sub(last[true])
				if gap > 5*time.Second {
					fmt.Print("shard ", h.shard, " had ", h.Spans(), "\n", h.c.operatorLog(began), h.c.leaseLogs(began))
				}
				note(h.c, "gap", gap)
				worst["s-overrun"] = max(worst["s-overrun"], last[false].Sub(last[true]))
			}
		}
		for name, d := range worst {
			b.ReportMetric(d.Seconds(), name)
		}
	}
	b.Run("with an operator", func(b *testing.B) {
		restoreNodesAfterwards(b)
		patchOperator(b, moveOperatorOffSafeNode)
		clusters := newClustersOfSizes(b, 1, 2, 3, 6)
		victim := func() []string { return []string{clusters[0].nodeOf(clusters[0].primary(0))} }
		for _, name := range []string{"power is lost", "the network is cut"} {
			b.Run(name, func(b *testing.B) { measure(b, clusters, outages[name], victim) })
		}
		b.Run("the shortest lease", func(b *testing.B) {
			for _, c := range clusters {
				c.edit("primaryLease: 2s")
				c.awaitLeased()
			}
			outlastLease() // until the leases of the old length have ended
			measure(b, clusters, outages["the network is cut"], victim)
		})
	})
	b.Run("most machines", func(b *testing.B) {
		prepareForNodeFailures(b)
		c := newCluster(b, redis8, "replicasPerShard: 2")
		c.awaitLeased()
		measure(b, []*cluster{c}, outages["power is lost"], func() []string { return []string{"node2", "node3"} })
	})
}

// leaseLogs returns what the agents have logged about leases since a time.
func (c *cluster) leaseLogs(since time.Time) string {
	script := `kubectl -n "$0" logs -l slotkeeper.dev/cluster -c redis --prefix --tail=-1 --since-time="$1" |
		grep -i 'time=.*\(lease\|fence\)' | sort -k 2`
	output, _ := run(c.t, "", "sh", "-c", script, c.namespace, since.Format(time.RFC3339))
	return output
}
