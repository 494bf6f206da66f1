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
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

// PasswordKey is the key of the password in the Secret for clients.
const PasswordKey = "password"

// Access is what a client needs to get in.
type Access struct {
	// Password is the default user's, or empty if it has none.
	Password string
	// CA is empty without TLS. Client is set where the operator issues the certificates that clients need.
	CA     string
	Client pki.Pair
}

// AuthSecret tells clients how to connect.
func AuthSecret(rc *v1.RedisCluster, access Access) *corev1.Secret {
	host, port := ServiceHost(rc), strconv.Itoa(agentapi.RedisPort)
	uri := url.URL{Scheme: "redis", Host: net.JoinHostPort(host, port)}
	if access.Password != "" {
		uri.User = url.UserPassword(agentapi.DefaultUser, access.Password)
	}
	data := map[string][]byte{PasswordKey: []byte(access.Password), "host": []byte(host), "port": []byte(port)}
	if access.CA != "" {
		uri.Scheme, data[agentapi.CAFile] = "rediss", []byte(access.CA)
	}
	if access.Client.Cert != "" {
		data[agentapi.CertFile], data[agentapi.KeyFile] = []byte(access.Client.Cert), []byte(access.Client.Key)
	}
	data["uri"] = []byte(uri.String())
	return secret(rc, AuthSecretName(rc.Name), data)
}

// CASecret keeps the CA of a cluster whose certificates the operator issues.
func CASecret(rc *v1.RedisCluster, ca pki.Pair) *corev1.Secret {
	return secret(rc, CASecretName(rc.Name), map[string][]byte{agentapi.CertFile: []byte(ca.Cert), agentapi.KeyFile: []byte(ca.Key)})
}

func secret(rc *v1.RedisCluster, name string, data map[string][]byte) *corev1.Secret {
	return &corev1.Secret{ObjectMeta: objectMeta(rc, name, ClusterSelector(rc.Name)), Data: data}
}

// BaseSettings returns the part of the agents' settings that follows from the spec alone.
func BaseSettings(rc *v1.RedisCluster) (agentapi.Settings, error) {
	written := make(map[string]json.RawMessage, len(rc.Spec.Config))
	for name, value := range rc.Spec.Config {
		written[name] = value.Raw
	}
	config, err := redisconf.Parse(written)
	if err != nil {
		return agentapi.Settings{}, fmt.Errorf("config: %w", err)
	}
	settings := agentapi.Settings{Config: config, Persistence: rc.Spec.Persistence.Mode, Replicas: int(*rc.Spec.ReplicasPerShard), BusPort: BusPort(rc)}
	if timeout := rc.Spec.ScriptTimeout; timeout != nil {
		settings.ScriptTimeout = timeout.Duration
	}
	return settings, nil
}

// BusPort returns the port of the cluster bus. It lies below the ranges of node ports and ephemeral ports.
func BusPort(rc *v1.RedisCluster) int {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(rc.Namespace + "/" + rc.Name))
	return 16379 + int(hash.Sum32()%13000)
}

// NodesSecret carries the settings to the agents.
func NodesSecret(rc *v1.RedisCluster, settings agentapi.Settings) *corev1.Secret {
	encoded, _ := json.Marshal(settings) // plain data always encodes
	data := map[string][]byte{agentapi.SettingsFile: encoded, metricsPasswordKey: []byte(settings.Passwords.Metrics)}
	if tls := settings.TLS; tls != nil {
		data[agentapi.CertFile], data[agentapi.KeyFile], data[agentapi.CAFile] = []byte(tls.Cert), []byte(tls.Key), []byte(tls.CA)
	}
	return secret(rc, NodesName(rc.Name), data)
}

// UserRules returns a user's rules, after those without which no cluster client works.
func UserRules(user v1.User) []string {
	return append([]string{"+cluster|slots", "+cluster|shards", "+cluster|nodes", "+cluster|info", "+asking", "+readonly", "+ping", "+command"}, strings.Fields(user.Rules)...)
}
