package resources

import (
	"encoding/json"
	"fmt"
	"hash/fnv"
	"net"
	"net/url"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// PasswordKey is the key of the password in the Secret for clients.
const PasswordKey = "password"

// Access is what a client needs to connect.
type Access struct {
	// Password is the default user's password, or empty if it has none.
	Password string
	// CA is the certificate that clients should trust. It is empty without TLS.
	CA string
	// Client is a client certificate. It is set only if clients need one, and the operator issues it.
	Client pki.Pair
}

// AuthSecret returns the Secret that tells clients how to connect.
func AuthSecret(rc *v1.RedisCluster, access Access) *corev1.Secret {
	host := ServiceHost(rc)
	port := strconv.Itoa(agentapi.RedisPort)
	uri := url.URL{Scheme: "redis", Host: net.JoinHostPort(host, port)}
	if access.Password != "" {
		uri.User = url.UserPassword(agentapi.DefaultUser, access.Password)
	}
	data := map[string][]byte{PasswordKey: []byte(access.Password), "host": []byte(host), "port": []byte(port)}
	if access.CA != "" {
		uri.Scheme = "rediss"
		data[agentapi.CAFile] = []byte(access.CA)
	}
	if access.Client.Cert != "" {
		data[agentapi.CertFile] = []byte(access.Client.Cert)
		data[agentapi.KeyFile] = []byte(access.Client.Key)
	}
	data["uri"] = []byte(uri.String())
	return secret(rc, AuthSecretName(rc.Name), data)
}

// CASecret returns the Secret that keeps the CA of a cluster whose certificates the operator issues.
func CASecret(rc *v1.RedisCluster, ca pki.Pair) *corev1.Secret {
	data := map[string][]byte{agentapi.CertFile: []byte(ca.Cert), agentapi.KeyFile: []byte(ca.Key)}
	return secret(rc, CASecretName(rc.Name), data)
}

func secret(rc *v1.RedisCluster, name string, data map[string][]byte) *corev1.Secret {
	return &corev1.Secret{ObjectMeta: objectMeta(rc, name, ClusterSelector(rc.Name)), Data: data}
}

// BaseSettings returns the part of the agents' settings that follows from the spec alone.
func BaseSettings(rc *v1.RedisCluster) (agentapi.Settings, error) {
	config, err := userConfig(rc.Spec)
	if err != nil {
		return agentapi.Settings{}, fmt.Errorf("config: %w", err)
	}
	settings := agentapi.Settings{
		Config:      config,
		Persistence: rc.Spec.Persistence.Mode,
		Replicas:    int(*rc.Spec.ReplicasPerShard),
		BusPort:     BusPort(rc),
		Standalone:  rc.Spec.IsStandalone(),
		Sentinel:    rc.Spec.Sentinel,
	}
	if timeout := rc.Spec.ScriptTimeout; timeout != nil {
		settings.ScriptTimeout = timeout.Duration
	}
	if length := rc.Spec.PrimaryLease; length != nil {
		settings.Lease.Length = length.Duration
	}
	return settings, nil
}

// BusPort returns the port of the cluster bus, which follows from the cluster's namespace and name. It lies below the
// ranges of node ports and ephemeral ports.
func BusPort(rc *v1.RedisCluster) int {
	const lowestPort = 16379
	const portCount = 13000
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(rc.Namespace + "/" + rc.Name)) // writing to a hash never fails
	port := lowestPort + int(hash.Sum32()%portCount)
	if rc.Spec.IsStandalone() && port == agentapi.SentinelPort {
		port++
	}
	return port
}

// NodesSecret returns the Secret that carries the settings to the agents.
func NodesSecret(rc *v1.RedisCluster, settings agentapi.Settings) *corev1.Secret {
	encoded, _ := json.Marshal(settings) // plain data always encodes
	data := map[string][]byte{agentapi.SettingsFile: encoded, metricsPasswordKey: []byte(settings.Passwords.Metrics)}
	if tls := settings.TLS; tls != nil {
		data[agentapi.CertFile] = []byte(tls.Cert)
		data[agentapi.KeyFile] = []byte(tls.Key)
		data[agentapi.CAFile] = []byte(tls.CA)
	}
	return secret(rc, NodesName(rc.Name), data)
}

// UserRules returns a user's ACL rules, preceded by the rules that every client of such a cluster needs.
func UserRules(rc *v1.RedisCluster, user v1.User) []string {
	required := append(agentapi.SlotMapAccess(), "+asking", "+readonly", "+ping", "+command")
	if rc.Spec.IsStandalone() {
		required = []string{"+select", "+role", "+ping", "+command"}
	}
	return append(required, strings.Fields(user.Rules)...)
}
