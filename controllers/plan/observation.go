// Package plan decides what to do next. It does no I/O and remembers nothing: the same observation
// always gives the same plan, so the operator can be killed at any time without losing track of its work.
package plan

import (
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Goal is the part of a spec that planning needs.
type Goal struct {
	Shards int
	// Replicas is the number of replicas in each shard.
	Replicas int
	// Standalone is whether the servers run with cluster mode off.
	Standalone bool
	// Persistent is whether the servers keep their data on PersistentVolumeClaims (PVCs).
	Persistent bool
	// MinReplicas is how many replicas a primary needs to take writes.
	MinReplicas int
	// ElectionsOff is whether the user's settings keep replicas from standing for election.
	ElectionsOff bool
	// WhyNoLeases says why the settings rule leases out, or is empty.
	WhyNoLeases string
	// Image is the image of the server's container.
	Image string
	// HasRedis6 is whether any node may still run Redis 6.2.
	HasRedis6 bool
	// MemoryLimit is the memory limit of the server's container, or zero if it has none.
	MemoryLimit int64
	// SetsMaxmemory is whether the user chooses maxmemory.
	SetsMaxmemory bool
	// SettingsRevision is the revision of the settings that every agent should have applied.
	SettingsRevision string
	// Announce is what the nodes tell clients in place of pod addresses.
	Announce agentapi.Announce
	// AcceptedLosses are the values by which the user accepts a loss of data, such as the short IDs of lost nodes.
	AcceptedLosses []string
	// DrainPatience is how long a missing member may keep the rest of its shard from being evicted.
	DrainPatience time.Duration
	// FollowsSource is whether a worker relies on the slots to stay where they are, until the cut-over.
	FollowsSource bool
	// RunningJob names the backup or restore that is under way, or is empty.
	RunningJob string
}

// Observation is a cluster as it was seen.
type Observation struct {
	Now time.Time
	// Formed is whether the cluster has ever served its slots.
	Formed bool
	// Formation identifies the time when the cluster was formed. The user accepts a loss with this value when no node
	// ID is left to name the loss by.
	Formation string
	// KnownLoss is the loss that the last pass reported, or nil.
	KnownLoss *Loss
	// Shards holds, in order, every shard that is wanted or of which anything exists.
	Shards []*Shard
}

// Shard is one StatefulSet, and what belongs to it.
type Shard struct {
	Index int
	// Exists is whether there is a StatefulSet.
	Exists bool
	// Size is how many pods the StatefulSet asks for.
	Size int
	// Retired marks a shard whose removal has begun. That is never undone, because after CLUSTER FORGET a node
	// refuses for a minute to learn of the forgotten node again.
	Retired bool
	// Deleting is whether the StatefulSet has been deleted, and only waits for its pods to go.
	Deleting bool
	// OldTemplate is whether the StatefulSet's pod template differs from the spec's.
	OldTemplate bool
	// OnTrial is whether the StatefulSet has been given an unproven template, to make one pod from.
	OnTrial bool
	// TrialOrdinal is the ordinal of that pod.
	TrialOrdinal int
	// RetriedAt is when the operator last had the StatefulSet try again to create a pod.
	RetriedAt time.Time
	// Record and Shortfall are what the last pass left in the status. Either may be nil.
	Record    *Record
	Shortfall *Shortfall
	// Members has an entry for every ordinal that has a pod or a PVC, or is below Size. The index is the ordinal.
	Members []*Member
}

// Member is one ordinal of a shard, with the pod, PVC, agent and server that it may have.
type Member struct {
	Name           string
	Shard, Ordinal int
	Volume         Volume
	// Pod is nil if there is none.
	Pod *Pod
	// Agent and Node are nil if the agent or the server did not answer. That means unknown, never empty.
	Agent *agentapi.Status
	Node  *redisadmin.Node
	// WhyNoAnswer says why there was no answer.
	WhyNoAnswer string
	// Loading is whether the server did not answer because it is loading its data.
	Loading bool
	// Busy is whether the server did not answer because it is running a script.
	Busy bool
	// Obstacle is what Kubernetes' events say of a pod that has been missing, or has not started, for a while.
	Obstacle string
}

// Volume is the state of a member's PVC.
type Volume int

// The states of a PVC.
const (
	// NoVolume means that there is no PVC.
	NoVolume Volume = iota
	// Unbound is a PVC that has never held anything.
	Unbound
	// Bound is a PVC that may hold data. One that waits for a volume with data on it counts as bound too.
	Bound
	// Deleting is a PVC that has been deleted, and goes when its pod does.
	Deleting
	// Stranded is a PVC whose volume is pinned to a Kubernetes Node that has been removed.
	Stranded
)

// Pod is what Kubernetes says of a member's pod.
type Pod struct {
	// NodeName and Zone say which Kubernetes Node the pod is scheduled on.
	NodeName, Zone string
	// Running is whether the server's container was running when the kubelet last reported.
	Running     bool
	Ready       bool
	Terminating bool
	// Outdated is whether the pod was made from an earlier spec.
	Outdated bool
	// MemoryLimit is the memory limit of the server's container, or zero if it has none.
	MemoryLimit int64
	// KilledForMemory is whether the container's last run ended as OOMKilled.
	KilledForMemory bool
	// RestartAsked is whether the user has asked for the pod to be restarted.
	RestartAsked bool
	// PromotionAskedAt is when the user asked for the member to be the primary, or the zero time.
	PromotionAskedAt time.Time
	// Problem is why the pod cannot be scheduled or started.
	Problem      string
	StartedAt    time.Time
	UnreadySince time.Time
	// RefreshedAt is the time of the last [RefreshMounts].
	RefreshedAt time.Time
	// Released is the token of the last [Release] that the pod was sent.
	Released string
	// LeaseIsClaimed is whether a replica has been allowed to take over from the member.
	LeaseIsClaimed bool
}
