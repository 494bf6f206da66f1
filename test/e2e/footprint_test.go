//go:build e2e && testbed

// These read /proc of the machine, on which the testbed's pods are plain processes.

package e2e

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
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

// sumOf adds up the numbers that follow a pattern at the start of a line.
func sumOf(text, pattern string) (sum float64) {
	for _, match := range regexp.MustCompile(`(?m)^`+pattern+`\s+([-+.e\d]+)`).FindAllStringSubmatch(text, -1) {
		n, _ := strconv.ParseFloat(match[len(match)-1], 64)
		sum += n
	}
	return sum
}

func operatorMetrics(b *testing.B) string {
	pod := strings.TrimPrefix(strings.TrimSpace(kubectl(b, "-n", operatorNamespace, "get", "pods", "-o=name")), "pod/")
	return kubectl(b, "get", "--raw", "/api/v1/namespaces/"+operatorNamespace+"/pods/"+pod+":8080/proxy/metrics")
}

// BenchmarkFleet applies 30 clusters of 3 pods at once, and watches a fresh operator look after them.
func BenchmarkFleet(b *testing.B) {
	const rest, resident = time.Minute, "process_resident_memory_bytes"
	patchOperator(b, `[{"op": "add", "path": "/spec/template/metadata/annotations", "value": {"fresh": "yes"}}]`)
	c, began := newNamespace(b), time.Now()
	for i := range 30 {
		c.sibling(fmt.Sprint("c", i)).apply(redis8, "shards: 3, replicasPerShard: 0")
	}
	must(b, witness.Await(c.ctx, 4*patience, func() error {
		var all v1.RedisClusterList
		err := kube.List(c.ctx, &all, client.InNamespace(c.namespace))
		for _, rc := range all.Items {
			err = cmp.Or(err, checkReady(&rc))
		}
		return err
	}))
	report(b, "s-all-ready", time.Since(began))
	b.ReportMetric(sumOf(operatorMetrics(b), resident)/(1<<20), "MiB-when-ready")

	time.Sleep(rest / 4)
	before := operatorMetrics(b)
	time.Sleep(rest)
	after := operatorMetrics(b)
	grown := func(pattern string) float64 { return sumOf(after, pattern) - sumOf(before, pattern) }
	b.ReportMetric(sumOf(after, resident)/(1<<20), "MiB-at-rest")
	b.ReportMetric(100*grown("process_cpu_seconds_total")/rest.Seconds(), "%-core-at-rest")
	// The lease is all that it ever sends with PUT.
	b.ReportMetric(grown(`rest_client_requests_total\S*"(POST|PATCH|DELETE)"}`), "writes-at-rest")

	var creating errgroup.Group
	creating.SetLimit(8)
	for i := range 5000 {
		name, filler := metav1.ObjectMeta{Namespace: "default", GenerateName: "unrelated-", Labels: map[string]string{"bench": "unrelated"}}, map[string]string{"a": strings.Repeat("x", 2000)}
		object := []client.Object{
			&corev1.Secret{ObjectMeta: name, StringData: filler}, &corev1.ConfigMap{ObjectMeta: name, Data: filler},
			&corev1.Pod{ObjectMeta: name, Spec: corev1.PodSpec{SchedulerName: "none", Containers: []corev1.Container{{Name: "a", Image: "a"}}}},
		}[i%3]
		creating.Go(func() error { return kube.Create(c.ctx, object) })
	}
	must(b, creating.Wait())
	time.Sleep(rest / 4)
	b.ReportMetric(sumOf(operatorMetrics(b), resident)/(1<<20), "MiB-with-5000-unrelated")
	for _, kind := range []string{"pods", "secrets", "configmaps"} {
		kubectl(b, "delete", "--raw", "/api/v1/namespaces/default/"+kind+"?labelSelector=bench%3Dunrelated")
	}
	c.kubectl("delete", "redisclusters", "--all", "--cascade=foreground")
}

// BenchmarkAgent runs redis-benchmark inside one of our pods and inside a bare one, in turn.
func BenchmarkAgent(b *testing.B) {
	c := newCluster(b, redis8, "shards: 1, replicasPerShard: 0, auth: {noPassword: true}")
	c.startBarePods(1, `--cluster-enabled, "yes", --appendonly, "yes", --save, ""`)
	c.shell("bare-0", "redis-cli CLUSTER ADDSLOTSRANGE 0 16383; until redis-cli GET k | grep -qv DOWN; do sleep 1; done")
	var ratios []float64
	rate := func(pod string) float64 {
		return sumOf(strings.NewReplacer(`","`, " ", `"`, "").Replace(c.shell(pod, "redis-benchmark -t set,get -n 100000 -r 100000 --csv")), "(SET|GET)")
	}
	busy := func() float64 {
		return sumOf(c.shell("cache-0-0", "cat /proc/1/task/*/schedstat | cut -d' ' -f1 | sed 's/^/ns /'"), "ns")
	}
	before, began := busy(), time.Now()
	for range 9 { // in an order that a drift in the machine's speed favours neither in
		first, bare, last := rate("cache-0-0"), rate("bare-0")+rate("bare-0"), rate("cache-0-0")
		ratios = append(ratios, (first+last)/bare)
	}
	b.ReportMetric(100*(busy()-before)/float64(time.Since(began)), "%-core-agent")
	b.ReportMetric(100*slices.Min(ratios), "%-of-bare-least")
	b.ReportMetric(100*slices.Max(ratios), "%-of-bare-most")
	memory := c.shell("cache-0-0", "cat /proc/1/status")
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*median(ratios), "%-of-bare-throughput")
	b.ReportMetric(sumOf(memory, "RssAnon:")/1024, "MiB-private")
	b.ReportMetric(sumOf(memory, "RssFile:")/1024, "MiB-of-the-binary")
	c.delete()
}

// BenchmarkBackupMemory sends ever more data that does not compress to S3.
func BenchmarkBackupMemory(b *testing.B) {
	c := newCluster(b, redis7, "shards: 3, replicasPerShard: 0, persistence: {mode: None}")
	bucket, writer, noise, stored := c.newBucket(""), c.client(), make([]byte, 1<<20), 0
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for _, mebibytes := range []int{100, 1000} {
		for ; stored < mebibytes; stored++ {
			must(b, writer.Set(c.ctx, fmt.Sprint(stored), noise, 0).Err())
		}
		name, peak := fmt.Sprint("b", mebibytes), 0.0
		c.startBackup(name, bucket)
		for taken := (&v1.RedisBackup{}); !taken.HasEnded(); time.Sleep(100 * time.Millisecond) {
			commands, _ := filepath.Glob("/proc/[0-9]*/cmdline")
			for _, file := range commands {
				if command, _ := os.ReadFile(file); strings.HasPrefix(string(command), "/slotkeeper\x00worker") {
					status, _ := os.ReadFile(filepath.Dir(file) + "/status")
					peak = max(peak, sumOf(string(status), "VmHWM:"))
				}
			}
			c.fetch(name, taken)
		}
		c.awaitBackup(name, "Complete")
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(peak/1024, fmt.Sprintf("MiB-resident-for-%d-MiB", mebibytes))
	}
	c.delete()
}
