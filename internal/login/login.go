// Package login reads a cluster's settings, and turns them into connections to its servers.
package login

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/pki"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// ReadSettings reads the settings that are mounted into a pod.
func ReadSettings() (agentapi.Settings, error) {
	content, err := os.ReadFile(filepath.Join(agentapi.MountDir, agentapi.SettingsFile))
	if err != nil {
		return agentapi.Settings{}, fmt.Errorf("read the settings: %w", err)
	}
	return agentapi.ParseSettings(content)
}

// OperatorKeys returns the keys of a signed.Handler in a pod: the operator's password, from the mounted settings.
func OperatorKeys(*http.Request) []string {
	settings, _ := ReadSettings() // an empty key fits no signature
	return []string{settings.Passwords.Operator}
}

// Options returns the options by which a user connects to the nodes that run with these settings.
func Options(settings agentapi.Settings, user, password string) resp.Options {
	return resp.Options{Username: user, Password: password, TLS: clientConfig(settings.TLS)}
}

// Admin returns a client that is logged in as the operator.
func Admin(settings agentapi.Settings, dial agentclient.Dialer) *redisadmin.Admin {
	return newAdmin(settings, agentapi.OperatorUser, dial, resp.Limits{})
}

// RestoreAdmin returns a client that is logged in as agentapi.RestoreUser.
func RestoreAdmin(settings agentapi.Settings) *redisadmin.Admin {
	return newAdmin(settings, agentapi.RestoreUser, nil, resp.Limits{})
}

// LimitedAdmin is Admin for a process that serves many clusters, whose images it cannot trust. The largest
// reply that it needs room for is the node table of 1000 nodes with scattered slots.
func LimitedAdmin(settings agentapi.Settings, dial agentclient.Dialer) *redisadmin.Admin {
	return newAdmin(settings, agentapi.OperatorUser, dial, resp.Limits{MaxTotal: 2 << 20, MaxDepth: 8})
}

func newAdmin(settings agentapi.Settings, user string, dial agentclient.Dialer, limits resp.Limits) *redisadmin.Admin {
	options := Options(settings, user, settings.Passwords.Operator)
	options.Dial = dial
	options.Limits = limits
	var bus redisadmin.Bus
	if settings.Standalone {
		options.Dial = toOwnServer(dial)
		bus = agentclient.Bus{Client: agentclient.New(dial), Key: settings.Passwords.Operator}
	}
	admin := redisadmin.New(options)
	admin.Bus = bus
	admin.Migration = redisadmin.Login{User: agentapi.MigrationUser, Password: settings.Passwords.Migration}
	return admin
}

// toOwnServer returns a dialer that reaches the server of a standalone pod, even while the pod's usual port leads to
// the primary. Dial may be nil.
func toOwnServer(dial agentclient.Dialer) agentclient.Dialer {
	return func(ctx context.Context, address string) (net.Conn, error) {
		ip, _, _ := net.SplitHostPort(address) // a malformed address fails when it is dialled
		address = net.JoinHostPort(ip, strconv.Itoa(agentapi.OwnServerPort))
		if dial != nil {
			return dial(ctx, address)
		}
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}
}

// clientConfig checks a node as nodes check each other: by its CA, and not by its name. Its node ID says who it is.
func clientConfig(t *agentapi.TLS) *tls.Config {
	if t == nil {
		return nil
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			pair, err := tls.X509KeyPair([]byte(t.Cert), []byte(t.Key))
			return &pair, err
		},
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			return pki.VerifyChain(state.PeerCertificates, t.CA, x509.ExtKeyUsageServerAuth, time.Now())
		},
	}
}

// Links switches a shard's agentapi.ReplicationUser on, on each node as it comes to need it.
type Links struct {
	// Shards holds each node's shard, by the node's name.
	Shards    map[string]int
	Passwords agentapi.Passwords
}

// AllowReplicas implements redisadmin.Links.
func (l Links) AllowReplicas(node redisadmin.Peer) resp.Command {
	return resp.Command{"ACL", "SETUSER", agentapi.ReplicationUser(l.Shards[node.Name]), "on"}
}

// AllowImport implements redisadmin.Links. Valkey sends slots as the source's replication user, in the form of
// ordinary writes. That user can neither copy the target nor administer it.
func (l Links) AllowImport(source redisadmin.Peer) resp.Command {
	user := agentapi.User{
		Name:     agentapi.ReplicationUser(l.Shards[source.Name]),
		Password: agentapi.PasswordRule(l.Passwords.Replication),
		// The rules take away from all commands, because some that replicate, such as PFCOUNT, are not in @write.
		Rules: []string{"~*", "+@all", "-@admin", "-@dangerous", "+@write", "+cluster|syncslots"},
	}
	return append(resp.Command{"ACL", "SETUSER", user.Name, "reset"}, user.Definition()...)
}
