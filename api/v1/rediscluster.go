package v1

import (
	corev1 "k8s.io/api/core/v1"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
)

// RedisCluster is a Redis or Valkey cluster, with its pods, volumes, Service and credentials.
// +kubebuilder:object:root=true
// +kubebuilder:resource:shortName=rdc
// +kubebuilder:subresource:status
// +kubebuilder:subresource:scale:specpath=.spec.shards,statuspath=.status.shardCount,selectorpath=.status.selector
// +kubebuilder:printcolumn:name="State",type=string,JSONPath=`.status.state`
// +kubebuilder:printcolumn:name="Shards",type=string,JSONPath=`.status.readyShards`
// +kubebuilder:printcolumn:name="Pods",type=string,JSONPath=`.status.readyPods`
// +kubebuilder:printcolumn:name="Slots",type=integer,JSONPath=`.status.slotsServed`
// +kubebuilder:printcolumn:name="Moved",type=string,JSONPath=`.status.migration.progress`
// +kubebuilder:printcolumn:name="Version",type=string,JSONPath=`.status.version`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:printcolumn:name="Lag",type=integer,priority=1,JSONPath=`.status.restore.follow.lagSeconds`
// +kubebuilder:printcolumn:name="Message",type=string,priority=1,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:validation:XValidation:rule="size(self.metadata.name) <= 48",message="the name is too long for the names and labels of its pods: use at most 48 characters"
// +kubebuilder:validation:XValidation:rule="self.metadata.name.matches('^[a-z][-a-z0-9]*$')",message="the name is also a Service's: start it with a letter, and use only a-z, 0-9 and '-'"
type RedisCluster struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// The desired state of the cluster. Every field is optional.
	// +kubebuilder:default={shards: 3, replicasPerShard: 1}
	// +optional
	Spec RedisClusterSpec `json:"spec,omitzero"`
	// The state of the cluster as it was last observed.
	// +optional
	Status RedisClusterStatus `json:"status,omitzero"`
}

// RedisClusterList is a list of RedisClusters.
// +kubebuilder:object:root=true
type RedisClusterList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []RedisCluster `json:"items"`
}

// RedisClusterSpec is the desired state of a cluster.
// +kubebuilder:validation:XValidation:rule="self.shards * (self.replicasPerShard + 1) <= 1000",message="a cluster has at most 1000 pods: lower shards or replicasPerShard until shards * (replicasPerShard + 1) <= 1000"
// +kubebuilder:validation:XValidation:rule="!has(dyn(self).config) || dyn(self).config.all(k, k.matches('^[A-Za-z0-9][-A-Za-z0-9_.]*$'))",message="a key of config must be the name of one Redis setting, such as maxmemory-policy"
// +kubebuilder:validation:XValidation:rule="!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches('(?i)^(requirepass|user|aclfile|(master|primary)(auth|user))$'))",messageExpression="'config cannot set KEY: remove it, and use spec.auth'.replace('KEY', dyn(self).config.filter(k, k.matches('(?i)^(requirepass|user|aclfile|(master|primary)(auth|user))$'))[0])"
// +kubebuilder:validation:XValidation:rule="!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches('(?i)^(tls-.*-(file|dir).*)$'))",messageExpression="'config cannot set KEY: remove it, and use spec.tls'.replace('KEY', dyn(self).config.filter(k, k.matches('(?i)^(tls-.*-(file|dir).*)$'))[0])"
// +kubebuilder:validation:XValidation:rule="!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches('(?i)^((cluster|replica|slave)-announce-.*)$'))",messageExpression="'config cannot set KEY: remove it, and use spec.expose'.replace('KEY', dyn(self).config.filter(k, k.matches('(?i)^((cluster|replica|slave)-announce-.*)$'))[0])"
// +kubebuilder:validation:XValidation:rule="!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches('(?i)^((replica|slave)of)$'))",messageExpression="'config cannot set KEY: remove it, and use spec.replicasPerShard, or spec.restore.server to copy another server'.replace('KEY', dyn(self).config.filter(k, k.matches('(?i)^((replica|slave)of)$'))[0])"
// +kubebuilder:validation:XValidation:rule="!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches('(?i)^(rename-command)$'))",messageExpression="'config cannot set KEY: remove it, and deny the command in spec.auth.users'.replace('KEY', dyn(self).config.filter(k, k.matches('(?i)^(rename-command)$'))[0])"
// +kubebuilder:validation:XValidation:rule="!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches('(?i)^(include)$'))",messageExpression="'config cannot set KEY: remove it, and put the settings of that file in spec.config'.replace('KEY', dyn(self).config.filter(k, k.matches('(?i)^(include)$'))[0])"
// +kubebuilder:validation:XValidation:rule="!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches('(?i)^(unixsocket.*)$'))",messageExpression="'config cannot set KEY: remove it, because the agent uses the socket'.replace('KEY', dyn(self).config.filter(k, k.matches('(?i)^(unixsocket.*)$'))[0])"
// +kubebuilder:validation:XValidation:rule="has(self.tls) == has(oldSelf.tls)",message="tls cannot be turned on or off on an existing cluster, because nodes with and without it cannot talk to each other: create a new cluster and restore a backup into it"
// +kubebuilder:validation:XValidation:rule="!has(self.restore) || has(oldSelf.restore)",message="restore fills only a new cluster, so it cannot be added to an existing one: create a new cluster with it"
// +kubebuilder:validation:XValidation:rule="!has(self.clusterMode) || self.clusterMode == 'Enabled' || self.shards == 1",message="clusterMode: Disabled has one primary for all keys: set shards to 1, and add capacity with resources or replicasPerShard"
// +kubebuilder:validation:XValidation:rule="!has(self.sentinel) || self.clusterMode == 'Disabled'",message="sentinel needs clusterMode: Disabled, because Sentinel clients cannot speak Redis Cluster"
type RedisClusterSpec struct {
	// The number of shards, from 1 to 500. The 16384 slots are split evenly among them. Changing the number
	// migrates slots while the cluster serves clients. `kubectl scale` sets this field.
	// +kubebuilder:default=3
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=500
	// +optional
	Shards int32 `json:"shards,omitempty"`

	// The number of replicas of each shard's primary, from 0 to 5.
	// +kubebuilder:default=1
	// +kubebuilder:validation:Minimum=0
	// +kubebuilder:validation:Maximum=5
	// +optional
	ReplicasPerShard *int32 `json:"replicasPerShard,omitempty"`

	// Disabled runs the servers with `cluster-enabled no`, for clients that cannot speak Redis Cluster. Service NAME
	// then leads to the primary, and NAME-replicas to the replicas. It needs `shards: 1`, and cannot be changed.
	// +kubebuilder:default=Enabled
	// +kubebuilder:validation:XValidation:rule="self == oldSelf",message="clusterMode cannot change: create a new cluster and restore a backup into it"
	// +optional
	ClusterMode ClusterMode `json:"clusterMode,omitempty"`

	// Adds Service NAME-sentinel, which answers Sentinel's protocol on port 26379. It needs `clusterMode: Disabled`.
	// +optional
	Sentinel *Sentinel `json:"sentinel,omitempty"`

	// A stock image of Redis 6.2.2 or later, or of Valkey 7.2 or later. Changing it starts a rolling update.
	// +kubebuilder:default="redis:8.0"
	// +kubebuilder:validation:MaxLength=512
	// +kubebuilder:validation:XValidation:rule=`self.matches('^[^\\s]+$')`,message="write an image reference with no spaces, such as redis:8.0"
	// +optional
	Image string `json:"image,omitempty"`

	// Bundled loads the modules that the image ships, as `docker run` does with redis:8 and valkey/valkey-bundle.
	// With None, or if this is not set, only those in config.loadmodule are loaded. Changing it starts a rolling
	// update.
	// +optional
	Modules ModulePolicy `json:"modules,omitempty"`

	// The resource requests and limits of the redis container. Unless config sets maxmemory, a memory limit sets
	// it to two thirds of what is left after 32 MiB for the agent. So does a limit from a LimitRange. Changing the
	// resources starts a rolling update.
	// +kubebuilder:validation:XValidation:rule="(!has(dyn(self).limits) || dyn(self).limits.all(k, !string(dyn(self).limits[k]).matches('[eE][-+]?([0-9]*[.]|[0-9]{3})'))) && (!has(dyn(self).requests) || dyn(self).requests.all(k, !string(dyn(self).requests[k]).matches('[eE][-+]?([0-9]*[.]|[0-9]{3})')))",message="the exponent of a quantity must be a whole number below 100: write one such as 500m, 2 or 1Gi"
	// +optional
	Resources corev1.ResourceRequirements `json:"resources,omitzero"`

	// How the data is kept on disk.
	// +kubebuilder:default={mode: Hybrid}
	// +optional
	Persistence Persistence `json:"persistence,omitzero"`

	// Redis settings by name, such as `maxmemory-policy: allkeys-lru`. A value is a string, number or
	// boolean, or a list of them for a setting that can be repeated. Sizes can be written `1gb` or `1Gi`.
	// +kubebuilder:validation:MaxProperties=256
	// +optional
	Config map[string]apiextensionsv1.JSON `json:"config,omitempty"`

	// How long a script or function may block a server. After that the script is killed or, if it has already
	// written, the server is stopped without saving and fails over to a replica. 0s means no limit.
	// +kubebuilder:default="30s"
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:XValidation:rule="self.matches('^([0-9]{1,5}(h|m|s))+$')",message="write a duration in hours, minutes or seconds, such as 2m or 0s"
	// +optional
	ScriptTimeout *metav1.Duration `json:"scriptTimeout,omitempty"`

	// How long after a primary's machine has gone silent a replica takes over. The primary stops itself a little
	// earlier. A longer lease rides out longer hiccups. 0s turns leases off, and leaves failover to Redis's elections.
	// +kubebuilder:default="3s"
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=16
	// +kubebuilder:validation:XValidation:rule="self.matches('^([0-9]{1,5}([.][0-9]{1,3})?(m|s|ms))+$') && (duration(self) == duration('0s') || (duration(self) >= duration('2s') && duration(self) <= duration('60s')))",message="write a duration from 2s to 60s, or 0s"
	// +optional
	PrimaryLease *metav1.Duration `json:"primaryLease,omitempty"`

	// How clients log in.
	// +kubebuilder:default={}
	// +optional
	Auth Auth `json:"auth,omitzero"`

	// Encrypts client connections, replication and the cluster bus. With `tls: {}` the operator issues and
	// renews the certificates. It cannot be turned on or off on an existing cluster.
	// +optional
	TLS *TLS `json:"tls,omitempty"`

	// Makes every Redis node reachable from outside Kubernetes. It needs Redis 7.0 or later, or Valkey.
	// +optional
	Expose *Expose `json:"expose,omitempty"`

	// Adds a NetworkPolicy that lets only the cluster's own pods and the operator reach the cluster bus and
	// the agents.
	// +optional
	NetworkPolicy *NetworkPolicy `json:"networkPolicy,omitempty"`

	// Adds a redis_exporter sidecar to each pod, on port 9121. Changing it starts a rolling update.
	// +optional
	Metrics *Metrics `json:"metrics,omitempty"`

	// Fills a new cluster from a backup, an RDB file or a running server. The restore happens once, and clients
	// are refused until it is complete. With follow, the cluster keeps up with the server until you cut over.
	// +optional
	Restore *Restore `json:"restore,omitempty"`

	// Whom the pods of the cluster and of its Jobs run as. With Auto, or if this is not set, that is the user whom
	// OpenShift has assigned to the namespace, and elsewhere user 999. Fixed always names user 999. Platform names no
	// user or group, for a platform that fills them in. Changing it starts a rolling update.
	// +optional
	UserIDs UserIDPolicy `json:"userIDs,omitempty"`

	// A partial pod template that is merged over the generated one, as `kubectl patch` would, to set
	// tolerations, affinity, sidecars, labels or pull secrets. The server's container is named redis.
	// Changing the template starts a rolling update.
	// +kubebuilder:pruning:PreserveUnknownFields
	// +optional
	PodTemplate *runtime.RawExtension `json:"podTemplate,omitempty"`

	// Stops the operator from changing anything. The status is still updated.
	// +optional
	Paused bool `json:"paused,omitempty"`

	// Unreadable names the values of the stored spec that could not be decoded and were left out. It is not stored.
	Unreadable string `json:"-"`
}

// ModulePolicy says which of an image's modules are loaded.
// +kubebuilder:validation:Enum=None;Bundled
type ModulePolicy string

// The module policies.
const (
	// ModulesNone loads none of them.
	ModulesNone ModulePolicy = "None"
	// ModulesBundled loads all that the image's own entry point would.
	ModulesBundled ModulePolicy = "Bundled"
)

// UserIDPolicy says who chooses the user and group IDs of pods.
// +kubebuilder:validation:Enum=Auto;Fixed;Platform
type UserIDPolicy string

// The user ID policies.
const (
	// UserIDsAuto takes the IDs that OpenShift has assigned to the namespace, and is UserIDsFixed where there are none.
	UserIDsAuto UserIDPolicy = "Auto"
	// UserIDsFixed names user and group 999, which the stock images have.
	UserIDsFixed UserIDPolicy = "Fixed"
	// UserIDsPlatform names none.
	UserIDsPlatform UserIDPolicy = "Platform"
)

// PersistenceMode is the form in which data is kept on disk.
// +kubebuilder:validation:Enum=Hybrid;AOF;RDB;None
type PersistenceMode string

// The persistence modes.
const (
	// PersistenceHybrid logs every write to an AOF that starts with an RDB preamble, which loads quickly.
	PersistenceHybrid PersistenceMode = "Hybrid"
	// PersistenceAOF logs every write to an AOF of plain commands.
	PersistenceAOF PersistenceMode = "AOF"
	// PersistenceRDB saves an RDB snapshot from time to time, and at shutdown.
	PersistenceRDB PersistenceMode = "RDB"
	// PersistenceNone keeps the data in memory only, and uses no PersistentVolumeClaim.
	PersistenceNone PersistenceMode = "None"
)

// VolumePolicy says what happens to the PersistentVolumeClaims when their RedisCluster is deleted.
// +kubebuilder:validation:Enum=Retain;Delete
type VolumePolicy string

// The volume policies.
const (
	// RetainVolumes keeps the PersistentVolumeClaims. A new RedisCluster of the same name finds its data in them.
	RetainVolumes VolumePolicy = "Retain"
	// DeleteVolumes deletes the PersistentVolumeClaims.
	DeleteVolumes VolumePolicy = "Delete"
)

// Persistence says how the data is kept on disk.
// +kubebuilder:validation:XValidation:rule="(self.mode == 'None') == (oldSelf.mode == 'None')",message="mode cannot change to or from None, because pods cannot gain or lose their volumes: create a new cluster"
// +kubebuilder:validation:XValidation:rule="has(self.storageClassName) == has(oldSelf.storageClassName) && (!has(self.storageClassName) || self.storageClassName == oldSelf.storageClassName)",message="storageClassName cannot change, because volumes cannot move between classes: create a new cluster"
type Persistence struct {
	// The persistence mode: Hybrid (an append-only file with an RDB preamble), AOF, RDB or None. An existing
	// cluster can change among Hybrid, AOF and RDB, but not to or from None.
	// +kubebuilder:default=Hybrid
	// +optional
	Mode PersistenceMode `json:"mode,omitempty"`

	// The size of each pod's PersistentVolumeClaim. It can grow if the StorageClass allows volume expansion.
	// +kubebuilder:default="1Gi"
	// +kubebuilder:validation:XValidation:rule="isQuantity(string(self)) && quantity(string(self)).compareTo(quantity('1Mi')) >= 0",message="write a size of at least 1Mi, with its unit, such as 10Gi"
	// +kubebuilder:validation:XValidation:rule="quantity(string(self)).compareTo(quantity(string(oldSelf))) >= 0",message="volumes cannot shrink: keep the size, or raise it"
	// +optional
	Size *resource.Quantity `json:"size,omitempty"`

	// The StorageClass of the PersistentVolumeClaims. If this is not set, the default StorageClass is used.
	// +kubebuilder:validation:MaxLength=253
	// +optional
	StorageClassName *string `json:"storageClassName,omitempty"`

	// Whether to Retain or Delete the PersistentVolumeClaims when the RedisCluster is deleted.
	// +kubebuilder:default=Retain
	// +optional
	WhenDeleted VolumePolicy `json:"whenDeleted,omitempty"`
}
