package report

import (
	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/types"
)

const (
	namespaceLabel = "namespace"
	// clusterLabel is not "cluster", which many installations of Prometheus use for the Kubernetes cluster.
	clusterLabel = "redis_cluster"
)

// Metrics are the operator's own. Each has one series, or a few, for each cluster.
type Metrics struct {
	conditions, slotsServed, lastBackup, backupFailed, certificateExpiry *prometheus.GaugeVec
	followLag                                                            *prometheus.GaugeVec
	failovers, slotsMoved, keysMoved                                     *prometheus.CounterVec
	operations                                                           *prometheus.SummaryVec
	all                                                                  []*prometheus.MetricVec
}

// NewMetrics registers the metrics.
func NewMetrics(registry prometheus.Registerer) *Metrics {
	m := &Metrics{}
	m.conditions = m.gauge("slotkeeper_condition", "Whether a condition of the cluster is true.", "type")
	m.slotsServed = m.gauge("slotkeeper_slots_served", "Slots, of 16384, whose owner accepts commands.")
	m.lastBackup = m.gauge("slotkeeper_last_backup_timestamp_seconds",
		"The point in time of the latest complete backup.")
	m.backupFailed = m.gauge("slotkeeper_last_backup_failed", "Whether the latest backup has failed, or cannot start.")
	m.certificateExpiry = m.gauge("slotkeeper_certificate_expiry_timestamp_seconds",
		"When the certificate that the nodes present expires.")
	m.followLag = m.gauge("slotkeeper_follow_lag_seconds", "How far the cluster is behind the server that it follows.")
	m.failovers = m.counter("slotkeeper_failovers_total", "Changes of a shard's primary, planned or not.")
	m.slotsMoved = m.counter("slotkeeper_slots_moved_total", "Slots that went from one shard to another.")
	m.keysMoved = m.counter("slotkeeper_keys_moved_total",
		"Keys that went with them. It is an estimate for atomic migration.")
	m.operations = m.summary("slotkeeper_operation_duration_seconds",
		"Time from leaving Ready to being Ready again, by the first reason.", "operation")
	for _, vec := range m.all {
		registry.MustRegister(vec)
	}
	return m
}

func labelNames(more ...string) []string {
	return append([]string{namespaceLabel, clusterLabel}, more...)
}

func (m *Metrics) gauge(name, help string, moreLabels ...string) *prometheus.GaugeVec {
	vec := prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labelNames(moreLabels...))
	m.all = append(m.all, vec.MetricVec)
	return vec
}

func (m *Metrics) counter(name, help string) *prometheus.CounterVec {
	vec := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labelNames())
	m.all = append(m.all, vec.MetricVec)
	return vec
}

func (m *Metrics) summary(name, help, label string) *prometheus.SummaryVec {
	vec := prometheus.NewSummaryVec(prometheus.SummaryOpts{Name: name, Help: help}, labelNames(label))
	m.all = append(m.all, vec.MetricVec)
	return vec
}

// Drop removes the series of a cluster that has been deleted.
func (m *Metrics) Drop(cluster types.NamespacedName) {
	for _, vec := range m.all {
		vec.DeletePartialMatch(prometheus.Labels{namespaceLabel: cluster.Namespace, clusterLabel: cluster.Name})
	}
}
