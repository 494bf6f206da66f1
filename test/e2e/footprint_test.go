//go:build e2e && testbed

// These benchmarks read the host's /proc, because the testbed's pods are plain processes there.

package e2e

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// BenchmarkFleet applies 30 clusters of 3 pods at once, and watches a fresh operator look after them.
func BenchmarkFleet(b *testing.B) {
	const rest = time.Minute
	const resident = "process_resident_memory_bytes"
	patchOperator(b, `[{"op": "add", "path": "/spec/template/metadata/annotations", "value": {"fresh": "yes"}}]`)
	c := newNamespace(b)
	began := time.Now()
	for i := range 30 {
		c.sibling(fmt.Sprint("c", i)).apply(redis8, "shards: 3, replicasPerShard: 0")
	}
	must(b, witness.Await(c.ctx, 4*waitTimeout, func() error {
		var all v1.RedisClusterList
		err := kube.List(c.ctx, &all, client.InNamespace(c.namespace))
		for _, rc := range all.Items {
			err = cmp.Or(err, checkReady(&rc))
		}
		return err
	}))
	reportMedian(b, "s-all-ready", time.Since(began))
	b.ReportMetric(witness.SumOf(operatorMetrics(b), resident)/(1<<20), "MiB-when-ready")

	time.Sleep(rest / 4)
	before := operatorMetrics(b)
	time.Sleep(rest)
	after := operatorMetrics(b)
	grown := func(pattern string) float64 { return witness.SumOf(after, pattern) - witness.SumOf(before, pattern) }
	b.ReportMetric(witness.SumOf(after, resident)/(1<<20), "MiB-at-rest")
	b.ReportMetric(100*grown("process_cpu_seconds_total")/rest.Seconds(), "%-core-at-rest")
	// PUT is left out, because the operator uses it only to renew its lease.
	b.ReportMetric(grown(`rest_client_requests_total\S*"(POST|PATCH|DELETE)"}`), "writes-and-dry-runs-at-rest")

	var creating errgroup.Group
	creating.SetLimit(8)
	for i := range 5000 {
		object := unrelatedObject(i)
		creating.Go(func() error { return kube.Create(c.ctx, object) })
	}
	must(b, creating.Wait())
	time.Sleep(rest / 4)
	b.ReportMetric(witness.SumOf(operatorMetrics(b), resident)/(1<<20), "MiB-with-5000-unrelated")
	for _, kind := range []string{"pods", "secrets", "configmaps"} {
		kubectl(b, "delete", "--raw", "/api/v1/namespaces/default/"+kind+"?labelSelector=bench%3Dunrelated")
	}
	c.kubectl("delete", "redisclusters", "--all", "--cascade=foreground")
}

// unrelatedObject returns a Secret, a ConfigMap or a Pod, in turn, that has nothing to do with the operator.
func unrelatedObject(i int) client.Object {
	metadata := metav1.ObjectMeta{
		Namespace:    "default",
		GenerateName: "unrelated-",
		Labels:       map[string]string{"bench": "unrelated"},
	}
	filler := map[string]string{"a": strings.Repeat("x", 2000)}
	switch i % 3 {
	case 0:
		return &corev1.Secret{ObjectMeta: metadata, StringData: filler}
	case 1:
		return &corev1.ConfigMap{ObjectMeta: metadata, Data: filler}
	default:
		spec := corev1.PodSpec{SchedulerName: "none", Containers: []corev1.Container{{Name: "a", Image: "a"}}}
		return &corev1.Pod{ObjectMeta: metadata, Spec: spec}
	}
}

// BenchmarkAgent runs redis-benchmark inside one of our pods and inside a bare one, in turn.
func BenchmarkAgent(b *testing.B) {
	c := newCluster(b, redis8, "shards: 1, replicasPerShard: 0, auth: {noPassword: true}")
	c.startBarePods(1, `--cluster-enabled, "yes", --appendonly, "yes", --save, ""`)
	c.shell("bare-0", "redis-cli CLUSTER ADDSLOTSRANGE 0 16383; "+
		"until redis-cli GET k | grep -qv DOWN; do sleep 1; done")
	var ratios []float64
	rate := func(pod string) float64 {
		csv := c.shell(pod, "redis-benchmark -t set,get -n 100000 -r 100000 --csv")
		return witness.SumOf(strings.NewReplacer(`","`, " ", `"`, "").Replace(csv), "(SET|GET)")
	}
	agentCPUNanoseconds := func() float64 {
		const script = "cat /proc/1/task/*/schedstat | cut -d' ' -f1 | sed 's/^/ns /'"
		return witness.SumOf(c.shell("cache-0-0", script), "ns")
	}
	before := agentCPUNanoseconds()
	began := time.Now()
	for range 9 {
		// In this order, a drift in the host's speed favours neither pod.
		first := rate("cache-0-0")
		bare := rate("bare-0") + rate("bare-0")
		last := rate("cache-0-0")
		ratios = append(ratios, (first+last)/bare)
	}
	b.ReportMetric(100*(agentCPUNanoseconds()-before)/float64(time.Since(began)), "%-core-agent")
	b.ReportMetric(100*slices.Min(ratios), "%-of-bare-least")
	b.ReportMetric(100*slices.Max(ratios), "%-of-bare-most")
	memory := c.shell("cache-0-0", "cat /proc/1/status")
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*median(ratios), "%-of-bare-throughput")
	b.ReportMetric(witness.SumOf(memory, "RssAnon:")/1024, "MiB-private")
	b.ReportMetric(witness.SumOf(memory, "RssFile:")/1024, "MiB-of-the-binary")
	c.delete()
}

// workerPeakKiB returns the highest peak of resident memory among the backup workers that are running now.
func workerPeakKiB() (peak float64) {
	commands, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, file := range commands {
		command, _ := os.ReadFile(file) // the process may have ended
		if strings.HasPrefix(string(command), "/slotkeeper\x00worker") {
			status, _ := os.ReadFile(filepath.Dir(file) + "/status")
			peak = max(peak, witness.SumOf(string(status), "VmHWM:"))
		}
	}
	return peak
}

// BenchmarkBackupMemory measures the worker's memory while it sends more and more incompressible data to S3.
func BenchmarkBackupMemory(b *testing.B) {
	c := newCluster(b, redis7, "shards: 3, replicasPerShard: 0, persistence: {mode: None}")
	bucket := c.newBucket("")
	writer := c.client()
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it never fails
	stored := 0
	for _, mebibytes := range []int{100, 1000} {
		for ; stored < mebibytes; stored++ {
			must(b, writer.Set(c.ctx, fmt.Sprint(stored), noise, 0).Err())
		}
		name := fmt.Sprint("b", mebibytes)
		peak := 0.0
		c.startBackup(name, bucket)
		taken := &v1.RedisBackup{}
		for !taken.HasEnded() {
			peak = max(peak, workerPeakKiB())
			c.fetch(name, taken)
			time.Sleep(100 * time.Millisecond)
		}
		c.awaitBackup(name, "Complete")
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(peak/1024, fmt.Sprintf("MiB-resident-for-%d-MiB", mebibytes))
	}
	c.delete()
}
