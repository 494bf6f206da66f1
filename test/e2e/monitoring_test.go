//go:build e2e && testbed

// These tests need Prometheus and the exporter's image, which the testbed makes from Debian's packages.

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func readFile(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(name)
	must(t, err)
	return string(content)
}

// writeRules writes the alert rules to a folder, in the form that Prometheus itself reads, and returns them.
func writeRules(t *testing.T, folder string) string {
	var resource struct{ Spec json.RawMessage }
	must(t, yaml.Unmarshal([]byte(readFile(t, "../../config/prometheus/rules.yaml")), &resource))
	must(t, os.WriteFile(folder+"/rules.yaml", resource.Spec, 0o600))
	return string(resource.Spec)
}

func TestAlertsFireWhenTheyShould(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	cases := readFile(t, "testdata/alerts.yaml")
	for _, alert := range regexp.MustCompile(`"alert":"(\w+)"`).FindAllStringSubmatch(writeRules(t, folder), -1) {
		wantContains(t, cases, "alertname: "+alert[1])
	}
	must(t, os.WriteFile(folder+"/alerts.yaml", []byte(cases), 0o600))
	output, err := run(t, "", "promtool", "test", "rules", folder+"/alerts.yaml")
	if err != nil {
		t.Error(output, err)
	}
}

// targetLabels returns the labels that Prometheus's own discovery would give a pod, in YAML's flow style.
func targetLabels(pod corev1.Pod) string {
	labels := fmt.Sprintf("namespace: %s, pod: %s", pod.Namespace, pod.Name)
	for name, value := range pod.Labels {
		sanitized := regexp.MustCompile(`\W`).ReplaceAllString(name, "_")
		labels += fmt.Sprintf(", __meta_kubernetes_pod_label_%s: %q", sanitized, value)
	}
	return labels
}

// scrapeConfigs turns the PodMonitors into scrape configs, as the Prometheus Operator would. Debian's Prometheus
// cannot discover pods, so the configs list the pods that exist now.
func scrapeConfigs(t *testing.T, namespace string) (configs []string) {
	for document := range strings.SplitSeq(readFile(t, "../../config/prometheus/monitors.yaml"), "---\n") {
		var monitor struct {
			Metadata metav1.ObjectMeta
			Spec     struct {
				Selector            metav1.LabelSelector
				PodMetricsEndpoints []struct {
					Port        string
					HonorLabels bool
					Relabelings json.RawMessage
				}
			}
		}
		must(t, yaml.Unmarshal([]byte(document), &monitor))
		endpoint := monitor.Spec.PodMetricsEndpoints[0]
		var pods corev1.PodList
		var targets []string
		must(t, kube.List(t.Context(), &pods, client.MatchingLabels(monitor.Spec.Selector.MatchLabels)))
		for _, pod := range pods.Items {
			if pod.Namespace != namespace && pod.Namespace != operatorNamespace {
				continue
			}
			labels := targetLabels(pod)
			for _, container := range pod.Spec.Containers {
				for _, port := range container.Ports {
					if port.Name == endpoint.Port {
						targets = append(targets, fmt.Sprintf(`{targets: ["%s:%d"], labels: {%s}}`,
							pod.Status.PodIP, port.ContainerPort, labels))
					}
				}
			}
		}
		toSnakeCase := strings.NewReplacer("targetLabel", "target_label", "sourceLabels", "source_labels")
		relabelings := toSnakeCase.Replace(string(endpoint.Relabelings))
		config := fmt.Sprintf("{job_name: monitor/%s, honor_labels: %t, static_configs: [%s], relabel_configs: %s}",
			monitor.Metadata.Name, endpoint.HonorLabels, strings.Join(targets, ","), relabelings)
		configs = append(configs, config)
	}
	return configs
}

// startPrometheus starts Prometheus, and returns a function that runs a query and returns the values of its result.
func startPrometheus(t *testing.T, folder, namespace string) func(query string) ([]string, error) {
	jobs := strings.Join(scrapeConfigs(t, namespace), ",")
	config := "{global: {scrape_interval: 2s}, rule_files: [rules.yaml], scrape_configs: [" + jobs + "]}"
	must(t, os.WriteFile(folder+"/config.yaml", []byte(config), 0o600))
	address := servers.NewHost() + ":9090"
	cmd := exec.CommandContext(t.Context(), "prometheus",
		"--config.file="+folder+"/config.yaml",
		"--storage.tsdb.path="+folder,
		"--web.listen-address="+address,
		"--log.level=error")
	cmd.Stderr = t.Output()
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return func(query string) (values []string, err error) {
		queryURL := "http://" + address + "/api/v1/query?query=" + url.QueryEscape(query)
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, queryURL, nil) // the URL is well formed
		response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
		if err != nil {
			return nil, err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err != nil || response.StatusCode != http.StatusOK {
			return nil, errors.Join(err, fmt.Errorf("%s: %s", query, body))
		}
		for _, value := range regexp.MustCompile(`"value":\[[\d.]+,"([^"]*)"`).FindAllSubmatch(body, -1) {
			values = append(values, string(value[1]))
		}
		return values, nil
	}
}

func TestPrometheusFindsEverySeries(t *testing.T) {
	onlyInFull(t)
	t.Parallel()
	c := newCluster(t, redis7, fmt.Sprintf(`shards: 1, replicasPerShard: 0, tls: {},
		metrics: {image: %q}`, testbedExporter))
	must(t, witness.Fill(c.ctx, c.client(), 1000, 10))
	c.edit("shards: 2")
	c.awaitReady()
	c.plugin("", "restart cache cache-0-0") // this goes by way of a temporary replica, so it takes two failovers
	c.awaitState("Upgrading")
	c.awaitReady()
	c.startBackup("b", c.newBackupPVC())
	taken := c.awaitBackup("b", "Complete").Status.TakenAt

	folder := t.TempDir()
	rules := writeRules(t, folder)
	query := startPrometheus(t, folder, c.namespace)
	fillIn := strings.NewReplacer("$namespace", c.namespace, "$cluster", c.name, "{}", `{namespace="`+c.namespace+`"}`)
	// await waits until the values of a query match the regular expression want.
	await := func(want, expression string) {
		t.Helper()
		expression = fillIn.Replace(expression)
		eventually(t, func() error {
			values, err := query(expression)
			if err != nil || !regexp.MustCompile(want).MatchString(strings.Join(values, " ")) {
				return errors.Join(err, fmt.Errorf("%s is %q, want %s", expression, values, want))
			}
			return nil
		})
	}
	await("^1 1$", "redis_up{}")
	await("^8192$", "slotkeeper_slots_moved_total{}")
	await("^"+c.command("cache-1-0", "DBSIZE")+"$", "slotkeeper_keys_moved_total{}")
	await("^2$", "slotkeeper_failovers_total{}")
	await(fmt.Sprint("^", taken.Unix(), "$"), "slotkeeper_last_backup_timestamp_seconds{}")
	await(`^(89|90)$`, "round((slotkeeper_certificate_expiry_timestamp_seconds{} - time()) / 86400)")
	await("^1$", `slotkeeper_operation_duration_seconds_count{namespace="$namespace",operation="Upgrading"}`)
	expressions := regexp.MustCompile(`"expr": ?("(?:[^"\\]|\\.)*")`)
	seriesNames := regexp.MustCompile(`\b(slotkeeper|redis)_\w+`)
	dashboard := readFile(t, "../../config/prometheus/dashboard.json")
	for text, want := range map[string]string{dashboard: ".", rules: ""} {
		for _, match := range expressions.FindAllStringSubmatch(text, -1) {
			var expression string
			must(t, json.Unmarshal([]byte(match[1]), &expression))
			await(want, expression) // an alert has no result while all is well
		}
		for _, name := range seriesNames.FindAllString(strings.ReplaceAll(text, "redis_cluster", ""), -1) {
			await(".", name+"{}")
		}
	}

	options := c.options()
	exporter := redis.NewClient(&redis.Options{
		Addr:      options.Addrs[0],
		TLSConfig: options.TLSConfig,
		Username:  "slotkeeper-metrics",
		Password:  string(c.secret("cache-nodes")["metrics-password"]),
	})
	for _, err := range []error{exporter.Get(c.ctx, "k").Err(), exporter.ConfigGet(c.ctx, "*").Err()} {
		wantContains(t, fmt.Sprint(err), "NOPERM")
	}
	must(t, exporter.Close())
	c.kubectl("delete", "rediscluster", c.name)
	await("^$", `{__name__=~"slotkeeper_.*",namespace="$namespace"}`)
}
