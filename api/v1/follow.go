package v1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// AnnotationForceCutOver opens a RedisCluster whose spec.restore.follow has gone back to false, even if
// its source cannot be held. The writes that have not been copied by then are lost. Its value is the cluster's
// metadata.generation, so that one that is left over forces no later cut-over.
const AnnotationForceCutOver = "slotkeeper.dev/force-cut-over"

// FollowStatus says how a cluster follows the server of spec.restore.
type FollowStatus struct {
	// How far the cluster is behind its source, in whole seconds.
	// +optional
	LagSeconds int64 `json:"lagSeconds"`

	// A time up to which the cluster has every write of its source. While there is no lag, it advances every 10 s.
	// +optional
	SyncedAt *metav1.Time `json:"syncedAt,omitempty"`

	// The lag when the whole source last answered, in whole seconds.
	// +optional
	LastKnownLagSeconds int64 `json:"lastKnownLagSeconds,omitempty"`

	// The last time that slots had to be copied again.
	// +optional
	LastRecopy *Recopy `json:"lastRecopy,omitempty"`

	// Commands that the source ran over keys of several slots. Their results have been copied, but this cluster will
	// refuse them with CROSSSLOT. MULTI stands for transactions and scripts.
	// +listType=set
	// +optional
	CrossSlotCommands []string `json:"crossSlotCommands,omitempty"`

	// What the source did that could not be done here, and why.
	// +listType=set
	// +optional
	Skipped []string `json:"skipped,omitempty"`

	// The value for the annotation slotkeeper.dev/accept-data-loss that has a source copied which has lost most of
	// its keys.
	// +optional
	Consent string `json:"consent,omitempty"`

	// The replication IDs of the source, until the cut-over.
	// +listType=atomic
	// +optional
	SourceHistories []string `json:"sourceHistories,omitempty"`

	// How the cluster took over from its source.
	// +optional
	CutOver *CutOver `json:"cutOver,omitempty"`
}

// Recopy is a copy of slots whose writes could not be followed from where they had been left.
type Recopy struct {
	// When it began.
	// +required
	At metav1.Time `json:"at"`

	// Which slots, and why.
	// +required
	Message string `json:"message"`
}

// CutOver is the end of following.
type CutOver struct {
	// When the source's writes were paused or, if it was forced, when following stopped.
	// +required
	At metav1.MicroTime `json:"at"`

	// When the cluster began to take writes.
	// +optional
	OpenedAt *metav1.MicroTime `json:"openedAt,omitempty"`

	// Whether the source could not be held, so that the writes after syncedAt may be missing.
	// +optional
	Forced bool `json:"forced,omitempty"`

	// The replication IDs of the source. Only a server that has one of them is kept paused.
	// +listType=atomic
	// +optional
	SourceHistories []string `json:"sourceHistories,omitempty"`

	// How the source was seen to take writes after the cut-over.
	// +optional
	SourceWritten string `json:"sourceWritten,omitempty"`
}
