package pass

import (
	"cmp"
	"maps"
	"slices"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
	"github.com/slotkeeper/slotkeeper/controllers/plan/settings"
)

// Observation is everything that was read about one cluster.
type Observation struct {
	// Nodes is what the pods, the agents and the servers say. It has the time of the observation.
	Nodes      plan.Observation
	Objects    Objects
	Settings   settings.Observation
	Restore    restore.Observation
	Assignment Assignment
	// Image and MemoryLimit are those of the server's container in the spec's pod template. The limit may be zero.
	// TemplateErr is why the spec gives no template.
	Image       string
	MemoryLimit int64
	TemplateErr error
}

// Objects is a cluster's Kubernetes objects. They may share memory with the operator's cache, so nothing edits them
// in place.
type Objects struct {
	// StatefulSets and Budgets are by shard.
	StatefulSets map[int]*appsv1.StatefulSet
	Budgets      map[int]*policyv1.PodDisruptionBudget
	Pods         map[Place]*corev1.Pod
	Claims       map[Place]*corev1.PersistentVolumeClaim
	// PodServices each lead to one pod. ClientServices are where clients first connect, by name.
	PodServices    map[Place]*corev1.Service
	ClientServices map[string]*corev1.Service
	// NetworkPolicy is nil if the cluster has none.
	NetworkPolicy *networkingv1.NetworkPolicy
	Backups       []v1.RedisBackup
}

// PodServicePlaces returns the keys of PodServices in order, so that passes agree on which comes first.
func (o Objects) PodServicePlaces() []Place {
	return slices.SortedFunc(maps.Keys(o.PodServices), func(a, b Place) int {
		return cmp.Or(cmp.Compare(a.Shard, b.Shard), cmp.Compare(a.Ordinal, b.Ordinal))
	})
}

// Place is a member's shard, and its ordinal in that shard's StatefulSet.
type Place struct{ Shard, Ordinal int }

// PlaceOf returns a member's place.
func PlaceOf(m *plan.Member) Place { return Place{Shard: m.Shard, Ordinal: m.Ordinal} }

// Options are the same for every pass.
type Options struct {
	// ClusterDomain ends the full name of every Service.
	ClusterDomain string
	// OperatorNamespace is let in by a cluster's NetworkPolicy.
	OperatorNamespace string
	// ArbiterService is the host and port at which agents reach the arbiter, or empty.
	ArbiterService string
	// DrainPatience is how long a missing member may keep the rest of its shard from being evicted.
	DrainPatience time.Duration
	Generator     settings.Generator
}

// History is what the last pass over a cluster learned. A new operator starts with none, which costs it one pass.
type History struct {
	// AppliedRevision is that of the settings which every node had applied, or empty.
	AppliedRevision string
	// SetupIsBlocked is whether the API server would not store the settings, or took long over the Setup.
	SetupIsBlocked bool
	// StepsKeepFailing is whether steps have been failing for some seconds.
	StepsKeepFailing bool
}
