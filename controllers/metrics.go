package controllers

import (
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/pki"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// metrics are the operator's series, each of one cluster.
type metrics struct {
	conditions, slotsServed, lastBackup, backupFailed, certificateExpiry *prometheus.GaugeVec
	failovers, slotsMoved, keysMoved                                     *prometheus.CounterVec
	operations                                                           *prometheus.SummaryVec
	all                                                                  []*prometheus.MetricVec
}

// Not "cluster", which many installations of Prometheus give to the Kubernetes cluster.
const namespaceLabel, clusterLabel = "namespace", "redis_cluster"

func newMetrics(registry prometheus.Registerer) *metrics {
	m := &metrics{}
	gauge := func(name, help string, more ...string) *prometheus.GaugeVec {
		vec := prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, append([]string{namespaceLabel, clusterLabel}, more...))
		m.all = append(m.all, vec.MetricVec)
		return vec
	}
	counter := func(name, help string) *prometheus.CounterVec {
		vec := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{namespaceLabel, clusterLabel})
		m.all = append(m.all, vec.MetricVec)
		return vec
	}
	m.conditions = gauge("slotkeeper_condition", "Whether a condition of the cluster is true.", "type")
	m.slotsServed = gauge("slotkeeper_slots_served", "Slots, of 16384, whose owner accepts commands.")
	m.lastBackup = gauge("slotkeeper_last_backup_timestamp_seconds", "The point in time of the latest complete backup.")
	m.backupFailed = gauge("slotkeeper_last_backup_failed", "Whether the latest backup has failed, or cannot start.")
	m.certificateExpiry = gauge("slotkeeper_certificate_expiry_timestamp_seconds", "When the certificate that the nodes present expires.")
	m.failovers = counter("slotkeeper_failovers_total", "Changes of a shard's primary, planned or not.")
	m.slotsMoved = counter("slotkeeper_slots_moved_total", "Slots that went from one shard to another.")
	m.keysMoved = counter("slotkeeper_keys_moved_total", "Keys that went with them. It is an estimate for atomic migration.")
	m.operations = prometheus.NewSummaryVec(prometheus.SummaryOpts{
		Name: "slotkeeper_operation_duration_seconds", Help: "Time from leaving Ready to being Ready again, by the first reason.",
	}, []string{namespaceLabel, clusterLabel, "operation"})
	m.all = append(m.all, m.operations.MetricVec)
	for _, vec := range m.all {
		registry.MustRegister(vec)
	}
	return m
}

func (m *metrics) drop(cluster types.NamespacedName) {
	for _, vec := range m.all {
		vec.DeletePartialMatch(prometheus.Labels{namespaceLabel: cluster.Namespace, clusterLabel: cluster.Name})
	}
}

// history is what the counters compare each pass with.
type history struct {
	// assigned are the slots that have ever had an owner. One that is moving can be seen with none.
	assigned redisadmin.SlotSet
	// owners holds the primary that each shard was last seen with.
	owners    map[int]redisadmin.Entry
	operation string
	began     time.Time
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// measure brings the cluster's series up to date with its new status.
func (p *pass) measure(seen plan.Summary) {
	m, h, status, namespace, name := p.metrics, &p.memo.history, p.rc.Status, p.rc.Namespace, p.rc.Name
	for _, c := range status.Conditions {
		m.conditions.WithLabelValues(namespace, name, c.Type).Set(oneIf(c.Status == metav1.ConditionTrue))
	}
	failovers, moved := h.compareOwners(seen.Shards)
	m.slotsServed.WithLabelValues(namespace, name).Set(float64(status.SlotsServed))
	m.failovers.WithLabelValues(namespace, name).Add(float64(failovers))
	m.slotsMoved.WithLabelValues(namespace, name).Add(float64(moved))
	m.keysMoved.WithLabelValues(namespace, name).Add(float64(p.admin.TakeKeysMoved()))
	if ready := meta.IsStatusConditionTrue(status.Conditions, v1.ConditionReady); !ready && h.operation == "" {
		h.operation, h.began = status.State, time.Now()
	} else if ready && h.operation != "" {
		m.operations.WithLabelValues(namespace, name, h.operation).Observe(time.Since(h.began).Seconds())
		h.operation = ""
	}
	if p.settings != nil && p.settings.TLS != nil {
		m.certificateExpiry.WithLabelValues(namespace, name).Set(float64(pki.Pair{Cert: p.settings.TLS.Cert}.Expiry().Unix()))
	}
	p.measureBackups()
}

func (p *pass) measureBackups() {
	var good time.Time
	var last v1.RedisBackup
	for _, b := range p.objects.backups {
		if b.IsComplete() && b.Status.TakenAt != nil && b.Status.TakenAt.After(good) {
			good = b.Status.TakenAt.Time
		}
		if b.Status.State != "" && !wantsCluster(&b) && !b.IsDiscarded() && !b.CreationTimestamp.Before(&last.CreationTimestamp) {
			last = b
		}
	}
	p.metrics.backupFailed.WithLabelValues(p.rc.Namespace, p.rc.Name).Set(oneIf(last.Name != "" && !last.IsComplete()))
	if good.IsZero() {
		p.metrics.lastBackup.DeleteLabelValues(p.rc.Namespace, p.rc.Name)
	} else {
		p.metrics.lastBackup.WithLabelValues(p.rc.Namespace, p.rc.Name).Set(float64(good.Unix()))
	}
}

// compareOwners counts the primaries that have been replaced, and the slots that have changed shards.
func (h *history) compareOwners(shards []plan.ShardSummary) (failovers, moved int) {
	for _, owner := range h.owners {
		h.assigned = h.assigned.Union(owner.Slots)
	}
	owners := make(map[int]redisadmin.Entry, len(shards))
	for _, s := range shards {
		was := h.owners[s.Index]
		if owners[s.Index] = was; s.Primary == nil {
			continue
		}
		is := s.Primary.Node.Self
		if !was.Slots.IsEmpty() && was.ID != is.ID {
			failovers++
		}
		moved += is.Slots.Without(was.Slots).Intersect(h.assigned).Len()
		// A copy of the ID, which would otherwise keep the node's whole table in memory.
		owners[s.Index] = redisadmin.Entry{ID: redisadmin.NodeID(strings.Clone(string(is.ID))), Slots: is.Slots}
	}
	h.owners = owners
	return failovers, moved
}
