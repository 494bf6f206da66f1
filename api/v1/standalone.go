package v1

// ClusterMode says whether the servers speak Redis Cluster.
// +kubebuilder:validation:Enum=Enabled;Disabled
type ClusterMode string

// The cluster modes.
const (
	// ClusterModeEnabled splits the keys among shards. Clients must speak Redis Cluster.
	ClusterModeEnabled ClusterMode = "Enabled"
	// ClusterModeDisabled runs one standalone primary with its replicas, which any client can use.
	ClusterModeDisabled ClusterMode = "Disabled"
)

// IsStandalone reports whether the servers run with cluster mode off.
func (s *RedisClusterSpec) IsStandalone() bool { return s.ClusterMode == ClusterModeDisabled }

// Sentinel says how the pods answer Sentinel's protocol. They take the passwords and the TLS of the servers.
type Sentinel struct {
	// The name by which clients ask for the primary.
	// +kubebuilder:default=mymaster
	// +kubebuilder:validation:MaxLength=128
	// +kubebuilder:validation:XValidation:rule="self.matches('^[-_.:A-Za-z0-9]+$')",message="write a name of letters, digits, '-', '_', '.' and ':'"
	// +optional
	MasterName string `json:"masterName,omitempty"`

	// Answers questions without a password, for clients that cannot send one to a Sentinel. SENTINEL FAILOVER
	// and the servers still need one.
	// +optional
	NoPassword bool `json:"noPassword,omitempty"`
}
