//go:build e2e && testbed

package e2e

import (
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// BenchmarkStandaloneGaps reports the longest gap in writes of a client that knows only Service NAME.
func BenchmarkStandaloneGaps(b *testing.B) {
	worstOf := func(b *testing.B, c *cluster, name string, crashes int, disrupt func(*load)) {
		b.Helper()
		b.ReportMetric(0, "ns/op")
		load := c.startWriter()
		for range 3 {
			disrupt(load)
			must(b, load.AwaitWrites(c.ctx))
			c.awaitLeased()
		}
		b.ReportMetric(load.wantOnlyInFlightLost(3*crashes).LongestGap.Seconds(), "s-worst-"+name)
	}
	for name, image := range engines() {
		b.Run(name, func(b *testing.B) {
			c := newCluster(b, image, standalone)
			c.startLoad().Stop()
			worstOf(b, c, "delete", 0, func(*load) { c.deletePods([]string{c.primary(0)}) })
			worstOf(b, c, "kill", 1, func(*load) { c.killServer(c.primary(0)) })
			worstOf(b, c, "roll", 0, func(*load) {
				c.edit("podTemplate: {metadata: {labels: {roll: r%d}}}", c.get().Generation)
			})
			c.delete()
		})
	}
	b.Run("without the operator", func(b *testing.B) {
		c := newCluster(b, redis8, standalone)
		c.startLoad().Stop()
		alone := func(disrupt func(primary string)) func(*load) {
			return func(load *load) {
				primary := c.primary(0)
				start := stopOperator(b)
				disrupt(primary)
				must(b, load.AwaitWrites(c.ctx))
				c.awaitStreaming()
				start()
				eventually(b, load.checkDirect)
				c.awaitFailover(0, primary)
			}
		}
		worstOf(b, c, "delete", 0, alone(func(primary string) { c.deletePods([]string{primary}) }))
		worstOf(b, c, "kill", 1, alone(c.killServer))
		c.delete()
	})
	b.Run("a machine is lost", func(b *testing.B) {
		restoreNodesAfterwards(b)
		patchOperator(b, moveOperatorOffSafeNode)
		c := newCluster(b, redis8, standalone+", podTemplate: {spec: {"+offSafeNode+"}}")
		c.startLoad().Stop()
		c.awaitLeased()
		brisk := c.plainOptions(c.name)
		brisk.DialTimeout, brisk.ReadTimeout = 250*time.Millisecond, 250*time.Millisecond
		briskLoad := c.startWriterWith(c.plainClient(brisk))
		worstOf(b, c, "client", 1, func(load *load) {
			survive(b, []*cluster{c}, outages["power is lost"], []string{c.nodeOf(c.primary(0))}, func() {
				must(b, load.AwaitWrites(c.ctx))
			})
		})
		b.ReportMetric(briskLoad.Stop().LongestGap.Seconds(), "s-worst-brisk-client")
	})
}

// BenchmarkStandaloneThroughput compares Service NAME with a bare pod that has the same Node and persistence,
// both behind a Service and at its own address. They take short turns, so that all meet the same noise.
func BenchmarkStandaloneThroughput(b *testing.B) {
	c := newNamespace(b)
	c.startBarePods(1, "--appendonly, 'yes', --save, '', --protected-mode, 'no'")
	c.apply(redis8, fmt.Sprintf(`%s, replicasPerShard: 0, sentinel: {},
		podTemplate: {spec: {nodeSelector: {kubernetes.io/hostname: %s}}}`, standalone, c.nodeOf("bare-0")))
	c.awaitReady()
	c.create(`{apiVersion: v1, kind: Service, metadata: {name: bare},
		spec: {selector: {app: bare}, ports: [{port: 6379}]}}`)
	bare := map[string]*redis.Client{
		"service": c.plainClient(redis.Options{Addr: c.plainOptions("bare").Addr}),
		"address": c.plainClient(redis.Options{Addr: net.JoinHostPort(c.pod("bare-0").Status.PodIP, "6379")}),
	}
	ours := c.plainClient(c.plainOptions(c.name))
	b.ReportMetric(0, "ns/op")
	for _, depth := range []int{1, 50} {
		ratios := map[string][]float64{}
		for range 61 {
			for way, client := range bare {
				ratios[way] = append(ratios[way], c.countCommands(ours, depth)/c.countCommands(client, depth))
			}
		}
		for way := range bare {
			b.ReportMetric(100*median(ratios[way]), fmt.Sprintf("percent-of-bare-%s-pipeline-%d", way, depth))
		}
	}
}

// countCommands has 20 connections send pipelines of SET and GET for 0.2 s, and returns how many were answered.
func (c *cluster) countCommands(client *redis.Client, depth int) float64 {
	var answered atomic.Int64
	var sending sync.WaitGroup
	end := time.Now().Add(200 * time.Millisecond)
	for connection := range 20 {
		sending.Go(func() {
			key := fmt.Sprint("key:", connection)
			for n := 0; time.Now().Before(end); {
				pipe := client.Pipeline()
				for ; pipe.Len() < depth; n++ {
					if n%2 == 0 {
						pipe.Set(c.ctx, key, n, 0)
					} else {
						pipe.Get(c.ctx, key)
					}
				}
				if _, err := pipe.Exec(c.ctx); err != nil {
					c.t.Error(err)
					return
				}
				answered.Add(int64(depth))
			}
		})
	}
	sending.Wait()
	return float64(answered.Load())
}
