package agentapi

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/pki"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Dialer reaches a pod's port by some other way than the network. A nil one dials directly.
type Dialer func(ctx context.Context, address string) (net.Conn, error)

// Login returns the options by which a user connects to the nodes that run with these settings.
func (s Settings) Login(user, password string) resp.Options {
	return resp.Options{Username: user, Password: password, TLS: s.TLS.clientConfig()}
}

// Admin returns a client that is logged in as the operator.
func (s Settings) Admin(dial Dialer) *redisadmin.Admin { return s.admin(dial, resp.Limits{}) }

// LimitedAdmin is Admin for a process that serves many clusters, whose images it cannot trust. The largest
// reply that it needs room for is the node table of 1000 nodes with scattered slots.
func (s Settings) LimitedAdmin(dial Dialer) *redisadmin.Admin {
	return s.admin(dial, resp.Limits{MaxTotal: 2 << 20, MaxDepth: 8})
}

func (s Settings) admin(dial Dialer, limits resp.Limits) *redisadmin.Admin {
	options := s.Login(OperatorUser, s.Passwords.Operator)
	options.Dial, options.Limits = dial, limits
	admin := redisadmin.New(options)
	admin.Migration = redisadmin.Login{User: MigrationUser, Password: s.Passwords.Migration}
	return admin
}

// clientConfig checks a node as nodes check each other: by its CA, and not by its name. Who it is, is
// settled by its node ID.
func (t *TLS) clientConfig() *tls.Config {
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

// Links opens the users of ReplicationUser as nodes come to need them.
type Links struct {
	// Shards holds each node's shard, by the node's name.
	Shards    map[string]int
	Passwords Passwords
}

// AllowReplicas implements redisadmin.Links.
func (l Links) AllowReplicas(node redisadmin.Peer) resp.Command {
	return resp.Command{"ACL", "SETUSER", ReplicationUser(l.Shards[node.Name]), "on"}
}

// AllowImport implements redisadmin.Links. Valkey sends slots as the source's replication user, who must
// still not be able to copy the target.
func (l Links) AllowImport(source redisadmin.Peer) resp.Command {
	user := User{Password: PasswordRule(l.Passwords.Replication), Rules: append(FullAccess(), "-psync", "-sync")}
	return append(resp.Command{"ACL", "SETUSER", ReplicationUser(l.Shards[source.Name]), "resetpass"}, user.Definition()...)
}

// SecretText returns a value of a Secret without the line breaks that echo and editors add, and nobody means.
func SecretText(value []byte) string { return strings.TrimRight(string(value), "\r\n") }
