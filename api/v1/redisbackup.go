package v1

import (
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
)

// RedisBackup is a copy of a cluster's data at one point in time. Deleting it keeps its files.
// +kubebuilder:object:root=true
// +kubebuilder:resource:shortName=rdb
// +kubebuilder:subresource:status
// +kubebuilder:printcolumn:name="Cluster",type=string,JSONPath=`.spec.clusterName`
// +kubebuilder:printcolumn:name="State",type=string,JSONPath=`.status.state`
// +kubebuilder:printcolumn:name="Size",type=string,JSONPath=`.status.size`
// +kubebuilder:printcolumn:name="Keys",type=integer,JSONPath=`.status.keys`
// +kubebuilder:printcolumn:name="Duration",type=string,JSONPath=`.status.duration`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Complete")].message`
type RedisBackup struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// What to copy, and where to.
	// +kubebuilder:validation:XValidation:rule="self.clusterName == oldSelf.clusterName && self.storage == oldSelf.storage",message="clusterName and storage cannot change: create another backup"
	// +required
	Spec RedisBackupSpec `json:"spec"`

	// How far it has got.
	// +optional
	Status RedisBackupStatus `json:"status,omitzero"`
}

// RedisBackupList is a list of RedisBackups.
// +kubebuilder:object:root=true
type RedisBackupList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []RedisBackup `json:"items"`
}

// RedisBackupSpec says what to copy, and where to.
type RedisBackupSpec struct {
	// The RedisCluster, in the same namespace.
	// +kubebuilder:validation:MaxLength=48
	// +kubebuilder:validation:XValidation:rule="self.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')",message="write the name of a RedisCluster"
	// +required
	ClusterName string `json:"clusterName"`

	// Where the files go.
	// +required
	Storage Storage `json:"storage"`

	// A partial pod template that is merged over the Job's: for a service account, tolerations or
	// resources. Its container is named worker.
	// +kubebuilder:pruning:PreserveUnknownFields
	// +optional
	PodTemplate *runtime.RawExtension `json:"podTemplate,omitempty"`
}

// RedisBackupStatus is how far a backup has got.
type RedisBackupStatus struct {
	// Pending, Running, Complete, Failed or Discarding.
	// +optional
	State string `json:"state,omitempty"`

	// Complete and Failed.
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// The backup's folder in the storage, as spec.restore.path takes it.
	// +optional
	Path string `json:"path,omitempty"`

	// The UID that the cluster had.
	// +optional
	ClusterUID types.UID `json:"clusterUID,omitempty"`

	// The point in time that the backup holds.
	// +optional
	TakenAt *metav1.Time `json:"takenAt,omitempty"`

	// The size of the files, for people, such as 1.5 GiB.
	// +optional
	Size string `json:"size,omitempty"`

	// The same in bytes.
	// +optional
	Bytes int64 `json:"bytes,omitempty"`

	// The number of keys.
	// +optional
	Keys *int64 `json:"keys,omitempty"`

	// How long the copying took.
	// +optional
	Duration *metav1.Duration `json:"duration,omitempty"`
}

// The states of a backup.
const (
	BackupPending    = "Pending"
	BackupRunning    = "Running"
	BackupComplete   = "Complete"
	BackupFailed     = "Failed"
	BackupDiscarding = "Discarding"
)

// IsComplete reports whether the backup can be restored.
func (b *RedisBackup) IsComplete() bool {
	return meta.IsStatusConditionTrue(b.Status.Conditions, ConditionComplete)
}

// HasEnded reports whether the backup is complete, has failed, or is being removed.
func (b *RedisBackup) HasEnded() bool {
	return b.IsComplete() || meta.IsStatusConditionTrue(b.Status.Conditions, ConditionFailed) || b.Status.State == BackupDiscarding
}

// IsDiscarded reports whether the backup is to be removed, with its files.
func (b *RedisBackup) IsDiscarded() bool { return b.Annotations[AnnotationDiscard] == "true" }
