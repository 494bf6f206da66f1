//go:build e2e

package e2e

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// whenReady returns the moment at which the cluster turns Ready, from a watch.
func (c *cluster) whenReady() time.Time {
	watch, err := kube.Watch(c.t.Context(), &v1.RedisClusterList{}, client.InNamespace(c.namespace))
	must(c.t, err)
	defer watch.Stop()
	timeout := time.AfterFunc(4*waitTimeout, watch.Stop)
	defer timeout.Stop()
	for event := range watch.ResultChan() {
		if rc, ok := event.Object.(*v1.RedisCluster); ok && checkReady(rc) == nil {
			return time.Now()
		}
	}
	c.t.Fatal("the cluster did not become ready")
	return time.Time{}
}

// lastListened returns when the last server began to listen, from the logs.
func (c *cluster) lastListened(pods []string) (last time.Time) {
	listening := regexp.MustCompile(`(?m)^(\S+) .*Ready to accept connections`)
	for _, pod := range pods {
		stamp := listening.FindStringSubmatch(c.kubectl("logs", pod, "--timestamps"))
		at, err := time.Parse(time.RFC3339Nano, stamp[1])
		must(c.t, err)
		if at.After(last) {
			last = at
		}
	}
	return last
}

func median[T cmp.Ordered](samples []T) T {
	return slices.Sorted(slices.Values(samples))[len(samples)/2]
}

// reportMedian reports the median of some durations, in seconds, as a metric of the benchmark.
func reportMedian(b *testing.B, unit string, samples ...time.Duration) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(samples).Seconds(), unit)
}

// startBarePods runs n plain Redis servers with volumes, and with no agent or operator.
func (c *cluster) startBarePods(n int, arguments string) {
	const manifest = `{apiVersion: apps/v1, kind: StatefulSet, metadata: {name: bare},
		spec: {replicas: %d, podManagementPolicy: Parallel, selector: {matchLabels: {app: bare}},
			template: {metadata: {labels: {app: bare}}, spec: {securityContext: %s,
				containers: [{name: redis, image: %q, command: [redis-server, --dir, /data, %s],
					volumeMounts: [{name: data, mountPath: /data}], securityContext: %s}]}},
			volumeClaimTemplates: [{metadata: {name: data},
				spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}}]}}`
	c.create(fmt.Sprintf(manifest, n, podSecurity, redis8, arguments, containerSecurity))
	c.kubectl("wait", "statefulset/bare", fmt.Sprint("--for=jsonpath={.status.readyReplicas}=", n), "--timeout=2m")
}

// commandsAtRest returns how many commands a node gets each second at rest, from the agents of its shard.
func (c *cluster) commandsAtRest() float64 {
	count := func() float64 {
		n, err := strconv.ParseFloat(c.infoField(c.primary(0), "total_commands_processed"), 64)
		must(c.t, err)
		return n
	}
	time.Sleep(5 * time.Second)
	before := count()
	time.Sleep(20 * time.Second)
	return (count() - before) / 20
}

func BenchmarkApplyToReady(b *testing.B) {
	for _, shape := range []struct{ shards, runs int }{{shards: 3, runs: 3}, {shards: 30, runs: 1}} {
		b.Run(fmt.Sprint(shape.shards, "-shards"), func(b *testing.B) {
			var bare, toReady, afterListening []time.Duration
			for run := range shape.runs {
				c := newNamespace(b)
				began := time.Now()
				c.startBarePods(2*shape.shards, "")
				bare = append(bare, time.Since(began))
				c.kubectl("delete", "statefulset/bare", "--cascade=foreground")

				began = time.Now()
				c.apply(redis8, fmt.Sprint("shards: ", shape.shards))
				ready := c.whenReady()
				toReady = append(toReady, ready.Sub(began))
				afterListening = append(afterListening, ready.Sub(c.lastListened(c.podNames())))
				if run == 0 {
					b.ReportMetric(c.commandsAtRest(), "commands/node/s")
				}
				c.delete()
			}
			reportMedian(b, "s-bare-pods", bare...)
			reportMedian(b, "s-to-ready", toReady...)
			reportMedian(b, "s-after-last-server", afterListening...)
		})
	}
}

func BenchmarkApplyBesideHangingClusters(b *testing.B) {
	applyToReady := func() (times []time.Duration) {
		for range 3 {
			c := newNamespace(b)
			began := time.Now()
			c.apply(redis8, "")
			times = append(times, c.whenReady().Sub(began))
			c.delete()
		}
		return times
	}
	var others []*cluster
	for range 5 {
		others = append(others, newCluster(b, redis8, "shards: 1, replicasPerShard: 0"))
	}
	reportMedian(b, "s-beside-healthy", applyToReady()...)
	for _, c := range others {
		c.hang()
	}
	reportMedian(b, "s-beside-hanging", applyToReady()...)
	for _, c := range others {
		c.deletePods(c.podNames(), client.GracePeriodSeconds(1))
	}
}

// scale returns the time from an edit of shards until the slots are evenly split.
func (c *cluster) scale(shards int) time.Duration {
	began := time.Now()
	c.edit("shards: %d", shards)
	c.untilNoticed(func() bool {
		status := c.get().Status
		owners := slices.DeleteFunc(status.Shards, func(s v1.ShardStatus) bool { return s.Slots == "" })
		return len(owners) == shards && status.Migration == nil
	})
	took := time.Since(began)
	c.awaitReady()
	return took
}

func BenchmarkScale(b *testing.B) {
	images := map[string]string{"redis-7.0": redis7, "valkey-9.1": valkey9}
	for pair := range strings.FieldsSeq(os.Getenv("SLOTKEEPER_ENGINES")) {
		name, image, _ := strings.Cut(pair, "=")
		images[name] = image
	}
	b.Run("bare", func(b *testing.B) {
		var times []time.Duration
		for range 3 {
			c, began := newNamespace(b), time.Now()
			c.startBarePods(2, "")
			times = append(times, time.Since(began))
			c.kubectl("delete", "statefulset/bare", "--cascade=foreground")
		}
		reportMedian(b, "s-two-bare-pods", times...)
	})
	for _, name := range slices.Sorted(maps.Keys(images)) {
		b.Run(name, func(b *testing.B) {
			c := newCluster(b, images[name], "")
			must(b, witness.Fill(c.ctx, c.client(), 1_000_000, 100))
			load := c.startLoad()
			var out, in []time.Duration
			for range 3 {
				out = append(out, c.scale(4))
				in = append(in, c.scale(3))
			}
			reportMedian(b, "s-out", out...)
			reportMedian(b, "s-in", in...)
			b.ReportMetric(load.wantUndisturbed().LongestGap.Seconds(), "s-gap")
			c.delete()
		})
	}
}

// untilWritesAgain deletes every pod, and returns how long it is until a new pod of each shard has taken a write.
func (c *cluster) untilWritesAgain() time.Duration {
	old := c.pods()
	began := time.Now()
	must(c.t, kube.DeleteAllOf(c.ctx, &corev1.Pod{}, client.InNamespace(c.namespace)))
	options := c.options()
	unwritten := []string{"b", "c", "a"} // one key for each shard
	c.pollEvery(50*time.Millisecond, waitTimeout, func() bool {
		for _, pod := range c.pods() {
			if pod.Status.PodIP == "" || slices.ContainsFunc(old, func(o corev1.Pod) bool { return o.UID == pod.UID }) {
				continue
			}
			node := witness.ConnectPlain(redis.Options{
				Addr: net.JoinHostPort(pod.Status.PodIP, "6379"), Password: options.Password,
			})
			isWritten := func(key string) bool { return node.Incr(c.ctx, key).Err() == nil }
			unwritten = slices.DeleteFunc(unwritten, isWritten)
			_ = node.Close()
		}
		return len(unwritten) == 0
	})
	return time.Since(began)
}

// untilBarePodsAreBack deletes every pod of startBarePods, and returns how long it is until as many new ones are ready.
func (c *cluster) untilBarePodsAreBack(n int) time.Duration {
	ready := func() (uids []types.UID) {
		var pods corev1.PodList
		must(c.t, kube.List(c.ctx, &pods, client.InNamespace(c.namespace)))
		for _, pod := range pods.Items {
			if len(pod.Status.ContainerStatuses) > 0 && pod.Status.ContainerStatuses[0].Ready {
				uids = append(uids, pod.UID)
			}
		}
		return uids
	}
	old := ready()
	began := time.Now()
	must(c.t, kube.DeleteAllOf(c.ctx, &corev1.Pod{}, client.InNamespace(c.namespace)))
	c.pollEvery(50*time.Millisecond, waitTimeout, func() bool {
		return len(slices.DeleteFunc(ready(), func(uid types.UID) bool { return slices.Contains(old, uid) })) == n
	})
	return time.Since(began)
}

// clientAskingTheService gets every slot map from the Service. By default, go-redis first waits for each address that
// it has known in the last minute to time out, several times.
func (c *cluster) clientAskingTheService() *redis.ClusterClient {
	options := c.options()
	service := witness.ConnectPlain(redis.Options{Addr: options.Addrs[0], Password: options.Password})
	c.t.Cleanup(func() { _ = service.Close() })
	options.ClusterSlots = func(ctx context.Context) ([]redis.ClusterSlot, error) {
		return service.ClusterSlots(ctx).Result() //nolint:staticcheck // the option takes this reply
	}
	return c.connect(options)
}

func BenchmarkEveryPodIsDeleted(b *testing.B) {
	const runs, pods = 20, 6
	bare := newNamespace(b)
	bare.startBarePods(pods, "")
	c := newCluster(b, redis8, "")
	load := c.startLoadWith(c.clientAskingTheService())
	var bareTimes, times []time.Duration
	for range runs {
		bareTimes = append(bareTimes, bare.untilBarePodsAreBack(pods))
		began := time.Now()
		times = append(times, c.untilWritesAgain())
		if took := times[len(times)-1]; took > 4*median(bareTimes) {
			gap := witness.Gap{Began: began, Length: took}
			fmt.Print(gap, "\n", c.operatorLog(began), c.agentLogs(gap))
		}
		c.awaitRecovery()
		must(b, load.AwaitWrites(c.ctx))
	}
	b.ReportMetric(load.wantNoLoss().LongestGap.Seconds(), "s-worst-gap")
	reportMedian(b, "s-bare-pods", bareTimes...)
	reportMedian(b, "s-median", times...)
	b.ReportMetric(slices.Max(times).Seconds(), "s-worst")
	c.delete()
}

func BenchmarkGapInWrites(b *testing.B) {
	disruptions := []struct {
		name string
		do   func(*cluster)
	}{
		{"delete", func(c *cluster) { c.deletePods([]string{c.primary(0)}) }},
		{"kill", func(c *cluster) { c.killServer(c.primary(0)) }},
		{"roll", func(c *cluster) { c.edit("podTemplate: {metadata: {labels: {roll: r%d}}}", c.get().Generation) }},
	}
	for name, image := range engines() {
		b.Run(name, func(b *testing.B) {
			c := newCluster(b, image, "")
			c.startLoad().Stop()
			b.ReportMetric(0, "ns/op")
			for _, disruption := range disruptions {
				load := c.startWriter()
				for range 3 {
					disruption.do(c)
					must(b, load.AwaitWrites(c.ctx))
					c.awaitRecovery()
				}
				b.ReportMetric(load.wantNoLoss().LongestGap.Seconds(), "s-worst-"+disruption.name)
			}
			c.delete()
		})
	}
}
