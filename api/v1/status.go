package v1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// RedisClusterStatus is the cluster as it was last observed.
type RedisClusterStatus struct {
	// The generation of the spec that this status was compared with.
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// One word for people: Ready, Paused, or the reason of the Ready condition.
	// +optional
	State string `json:"state,omitempty"`

	// Ready, Available, Progressing, Degraded and Spread.
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// The shards that serve slots and have all their replicas, of those wanted, such as 2/3.
	// +optional
	ReadyShards string `json:"readyShards,omitempty"`

	// The pods that are ready, of those wanted, such as 5/6.
	// +optional
	ReadyPods string `json:"readyPods,omitempty"`

	// The number of slots, of 16384, whose owner answers and accepts commands.
	// +optional
	SlotsServed int32 `json:"slotsServed"`

	// The engines that are running, such as redis-8.0.2. There are two during an upgrade.
	// +optional
	Version string `json:"version,omitempty"`

	// The number of shards that exist, for the scale subresource.
	// +optional
	ShardCount int32 `json:"shardCount"`

	// Selects the primaries, one for each shard, for an autoscaler.
	// +optional
	Selector string `json:"selector,omitempty"`

	// The members and slots of each shard.
	// +listType=map
	// +listMapKey=index
	// +optional
	Shards []ShardStatus `json:"shards,omitempty"`

	// Present while slots are being moved.
	// +optional
	Migration *MigrationStatus `json:"migration,omitempty"`

	// Present while a loss of data waits for a person's word.
	// +optional
	Loss *LossStatus `json:"loss,omitempty"`

	// The RedisBackup that is being taken. No slot moves and no pod rolls meanwhile.
	// +optional
	Backup string `json:"backup,omitempty"`

	// How far spec.restore has got.
	// +optional
	Restore *RestoreStatus `json:"restore,omitempty"`

	// When the cluster first served every slot, or was formed anew after a total loss. From then on,
	// empty nodes mean lost data, not a new cluster.
	// +optional
	FormedAt *metav1.Time `json:"formedAt,omitempty"`
}

// ShardStatus is one shard.
type ShardStatus struct {
	// The number in the names and labels of the shard's pods.
	// +required
	Index int32 `json:"index"`

	// The pod of the primary. It is absent while none answers.
	// +optional
	Primary string `json:"primary,omitempty"`

	// The pods of the replicas that are synced and linked to the primary.
	// +listType=atomic
	// +optional
	Replicas []string `json:"replicas,omitempty"`

	// The primary's slots, such as 0-4095,8192.
	// +optional
	Slots string `json:"slots,omitempty"`

	// How many keys the shard's files are known to have held. A return with fewer is reported.
	// +optional
	Saved *SavedKeys `json:"saved,omitempty"`

	// Present from when the shard has come back with less than it held, until that is accepted.
	// +optional
	Shortfall *Shortfall `json:"shortfall,omitempty"`
}

// SavedKeys is a count of the keys in a primary's files. It follows a large change at once, and a small one
// within a minute.
type SavedKeys struct {
	// The number of keys that have no expiry time.
	// +required
	Keys int64 `json:"keys"`

	// When the files held them.
	// +required
	At metav1.Time `json:"at"`

	// The primary's node ID.
	// +required
	Node string `json:"node"`

	// Names the copy with which the primary began, once that has been checked.
	// +optional
	Origin string `json:"origin,omitempty"`
}

// Shortfall is a shard's return with less than it held.
type Shortfall struct {
	// The numbers, and the damaged files if any are known.
	// +required
	Message string `json:"message"`

	// The value of the annotation slotkeeper.dev/accept-data-loss that accepts it.
	// +required
	Consent string `json:"consent"`
}

// MigrationStatus is the progress of a change in the number of shards.
type MigrationStatus struct {
	// The number of slots that have reached their new owner.
	// +required
	SlotsMoved int32 `json:"slotsMoved"`

	// The number of slots to move in all.
	// +required
	SlotsTotal int32 `json:"slotsTotal"`

	// Both numbers, such as 1024/4096.
	// +required
	Progress string `json:"progress"`
}

// LossStatus is a loss of data that has not been accepted.
type LossStatus struct {
	// Whether shards have lost only some of their keys, as the Degraded condition says.
	// +optional
	Partial bool `json:"partial,omitempty"`

	// The slots that are lost, such as 0-5460. It is empty for a partial loss.
	// +required
	Slots string `json:"slots"`

	// The value of the annotation slotkeeper.dev/accept-data-loss that lets them be served again, empty, or
	// that accepts a partial loss.
	// +required
	Consent string `json:"consent"`
}
