package agentapi

import (
	"encoding/json"
	"fmt"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

// Settings is what the operator wants of all nodes of a cluster. It holds secrets.
//
// Its JSON is digested, so the order of the fields must not change, here or in the types that it contains.
type Settings struct {
	// Revision changes whenever any other field does.
	Revision    string             `json:"revision"`
	Config      redisconf.Config   `json:"config,omitempty"`
	Persistence v1.PersistenceMode `json:"persistence"`
	Replicas    int                `json:"replicas"`
	// BusPort differs between clusters, so that a node which dials a dead peer's address cannot reach
	// a node of another cluster that has been given that address.
	BusPort   int       `json:"busPort"`
	Passwords Passwords `json:"passwords"`
	// Users are the clients' users, the default one among them.
	Users []User `json:"users"`
	// Restoring is whether the clients' users are locked out until a restore is complete.
	Restoring bool `json:"restoring,omitempty"`
	// ScriptTimeout is how long a script may keep a server busy. Zero means no limit.
	ScriptTimeout time.Duration `json:"scriptTimeout,omitempty"`
	// TLS is nil for a cluster that does not use TLS.
	TLS      *TLS     `json:"tls,omitempty"`
	Announce Announce `json:"announce,omitzero"`
	// HasRedis6 is whether any node may still run Redis 6.2, with which not every version can share a cluster bus.
	HasRedis6 bool  `json:"hasRedis6,omitempty"`
	Lease     Lease `json:"lease,omitzero"`
	// Standalone is whether the servers run with cluster mode off. Every agent then passes the connections to its
	// BusPort on to the primary.
	Standalone bool `json:"standalone,omitempty"`
	// Sentinel is nil unless the agents answer Sentinel's protocol.
	Sentinel *v1.Sentinel `json:"sentinel,omitempty"`
	// Following is whether clients may read while Restoring is set.
	Following bool `json:"following,omitempty"`
}

// ParseSettings reads the content of SettingsFile.
func ParseSettings(content []byte) (Settings, error) {
	var settings Settings
	if err := json.Unmarshal(content, &settings); err != nil {
		return Settings{}, fmt.Errorf("read the settings: %w", err)
	}
	return settings, nil
}

// TLS is the certificate of all nodes, in PEM. It is also mounted as CertFile, KeyFile and CAFile.
type TLS struct {
	Cert string `json:"cert"`
	Key  string `json:"key"`
	// CA is every CA that nodes trust. During a CA rotation it has both the old and the new one, and Since is when
	// the rotation took its last step.
	CA                        string    `json:"ca"`
	Since                     time.Time `json:"since,omitzero"`
	RequireClientCertificates bool      `json:"requireClientCertificates,omitempty"`
}

// Announce holds the addresses that nodes announce to clients in place of pod IP addresses.
type Announce struct {
	// Endpoints holds the pods' outside addresses, by pod name.
	Endpoints map[string]Endpoint `json:"endpoints,omitempty"`
	// Domain gives a pod that has no endpoint the host name POD.DOMAIN.
	Domain string `json:"domain,omitempty"`
	// InUse is whether redirects use these addresses. That begins only once every node knows those of all others.
	InUse bool `json:"inUse,omitempty"`
}

// Endpoint is where clients find a pod.
type Endpoint struct {
	Host string `json:"host"`
	Port int    `json:"port"`
}

// Of returns a pod's endpoint. The host is empty if the pod has neither an outside address nor a domain.
func (a Announce) Of(pod string) Endpoint {
	if endpoint, exposed := a.Endpoints[pod]; exposed {
		return endpoint
	}
	if a.Domain == "" {
		return Endpoint{Port: RedisPort}
	}
	return Endpoint{Host: pod + "." + a.Domain, Port: RedisPort}
}
