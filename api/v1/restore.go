package v1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
)

// Restore says where a new cluster gets its data.
// +kubebuilder:validation:XValidation:rule="[has(self.backupName), has(self.storage), has(self.server)].exists_one(given, given)",message="set one of backupName, storage and server"
// +kubebuilder:validation:XValidation:rule="!has(self.follow) || !self.follow || has(self.server)",message="follow needs server: a backup has no writes to follow"
// +kubebuilder:validation:XValidation:rule="has(self.storage) == has(self.path)",message="storage and path go together: path is the backup's folder, or an .rdb file"
type Restore struct {
	// The name of a RedisBackup to restore, in the same namespace.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	// +optional
	BackupName string `json:"backupName,omitempty"`

	// The storage that holds a backup or an RDB file.
	// +optional
	Storage *Storage `json:"storage,omitempty"`

	// The path in the storage of a backup's folder, or of a file whose name ends in .rdb.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=1024
	// +kubebuilder:validation:XValidation:rule="!self.matches('(^|/)[.][.](/|$)')",message="write a path inside the storage, with no '..'"
	// +optional
	Path string `json:"path,omitempty"`

	// A running Redis or Valkey, standalone or cluster, to copy the data from by taking a snapshot.
	// +optional
	Server *Server `json:"server,omitempty"`

	// Goes on copying the server's writes after the snapshot. Clients can read meanwhile, but not write. Setting it
	// back to false cuts over: the server's writes are paused for good, and this cluster takes writes.
	// +optional
	Follow bool `json:"follow,omitempty"`

	// A partial pod template that is merged over that of the restore Job. The Job's container is named worker.
	// +kubebuilder:pruning:PreserveUnknownFields
	// +optional
	PodTemplate *runtime.RawExtension `json:"podTemplate,omitempty"`
}

// Server is a Redis or Valkey server that the operator does not manage.
type Server struct {
	// HOST:PORT of the server, of any node of its cluster, or with `sentinel` of a Sentinel.
	// +kubebuilder:validation:MaxLength=300
	// +kubebuilder:validation:XValidation:rule="self.matches('^[^/@ ]+:[0-9]{1,5}$')",message="write HOST:PORT, such as redis.example.com:6379"
	// +required
	Address string `json:"address"`

	// The ACL user to log in as, if it is not the default user.
	// +kubebuilder:validation:MaxLength=128
	// +optional
	Username string `json:"username,omitempty"`

	// The Secret that holds the user's password.
	// +optional
	PasswordSecret *SecretKey `json:"passwordSecret,omitempty"`

	// Connects with TLS. With `tls: {}` the public CAs are trusted.
	// +optional
	TLS *ClientTLS `json:"tls,omitempty"`

	// Asks the Sentinel at the address where the server is.
	// +optional
	Sentinel *ServerSentinel `json:"sentinel,omitempty"`
}

// ServerSentinel says how to ask a Sentinel for a server. The Sentinel takes the server's TLS settings.
type ServerSentinel struct {
	// The name by which the Sentinel knows the primary.
	// +kubebuilder:default=mymaster
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=128
	// +optional
	MasterName string `json:"masterName,omitempty"`

	// The Secret that holds the Sentinel's password, if it has one that is not the server's.
	// +optional
	PasswordSecret *SecretKey `json:"passwordSecret,omitempty"`
}

// ClientTLS holds the certificates for a TLS connection to a server.
type ClientTLS struct {
	// The name of a Secret with the server's ca.crt. If the server asks for a client certificate, the Secret
	// also needs tls.crt and tls.key.
	// +kubebuilder:validation:MaxLength=253
	// +optional
	SecretName string `json:"secretName,omitempty"`
}

// RestoreState is the stage that a restore has reached.
type RestoreState string

// The states of a restore.
const (
	// RestoreLoading lasts from the first attempt until one succeeds.
	RestoreLoading RestoreState = "Loading"
	// RestoreFollowing lasts from the first whole copy until the cut-over, with Restore.Follow.
	RestoreFollowing RestoreState = "Following"
	// RestoreComplete means that the data has been restored. It is final.
	RestoreComplete RestoreState = "Complete"
	// RestoreSkipped means that the cluster found data of its own in its volumes. It is final.
	RestoreSkipped RestoreState = "Skipped"
)

// RestoreStatus is the progress and result of a restore.
type RestoreStatus struct {
	// The state of the restore: Loading, Following, Complete, or Skipped if the cluster found data of its own in its
	// volumes.
	// +required
	State RestoreState `json:"state"`

	// The number of keys that were read, including those that have since expired.
	// +optional
	Keys int64 `json:"keys,omitempty"`

	// When the last key was loaded.
	// +optional
	CompletedAt *metav1.Time `json:"completedAt,omitempty"`

	// Whether the Job runs a server of the cluster's image to read the data, which has a type that the operator
	// does not know.
	// +optional
	UsesServer bool `json:"usesServer,omitempty"`

	// Why the last attempt failed.
	// +optional
	Failure *RestoreFailure `json:"failure,omitempty"`

	// How the cluster follows its source, with spec.restore.follow.
	// +optional
	Follow *FollowStatus `json:"follow,omitempty"`
}

// RestoreFailure is a failed attempt to restore.
type RestoreFailure struct {
	// The reason of the Degraded condition.
	// +required
	Reason string `json:"reason"`

	// The message of the Degraded condition.
	// +required
	Message string `json:"message"`

	// How many attempts have failed in a row.
	// +required
	Attempts int32 `json:"attempts"`

	// When the next attempt begins, unless the spec changes first.
	// +required
	RetryAt metav1.Time `json:"retryAt"`

	// The generation of the spec that was tried.
	// +required
	Generation int64 `json:"generation"`
}
