// Package sentinel answers the clients of Redis Sentinel. It only tells them what the shard's agents have decided.
package sentinel

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// MaxClients bounds the connections to one agent.
	MaxClients = 2000
	// loginTime is how long a client has for its TLS handshake and its password.
	loginTime = 10 * time.Second
	// writeTime is how long a client may leave its replies unread.
	writeTime = 5 * time.Second
)

// Shard is what the answers are about.
type Shard interface {
	// FindPrimary returns the node that serves, or fails if none has confirmed that by the end of the context.
	FindPrimary(ctx context.Context) (agentapi.Report, error)
	// Members returns the pod's own node, and the others.
	Members() (own Member, others []Member)
	// FailOver has a primary hand its role to a replica.
	FailOver(ctx context.Context, primary agentapi.Report) error
}

// Member is a node as it last reported.
type Member struct {
	agentapi.Report
	IsDown  bool
	HeardAt time.Time
}

// Server answers for one pod. It is safe for concurrent use.
type Server struct {
	Shard Shard
	// Settings returns the latest, so that a new password works as soon as it does on the servers.
	Settings func() (agentapi.Settings, error)
	// Engine returns the version of the pod's own server.
	Engine func() redisadmin.Engine

	mu       sync.Mutex
	sessions map[*session]bool
	lastID   int64
	// primary is the last that NotePrimary was given.
	primary agentapi.Report
	// tlsConfig was made from certificate.
	tlsConfig   *tls.Config
	certificate agentapi.TLS
}

// Serve answers one client until it leaves, or breaks a limit. The caller closes the connection.
func (s *Server) Serve(ctx context.Context, socket net.Conn) {
	_ = socket.SetDeadline(time.Now().Add(loginTime)) // it fails only if the socket is closed
	settings, err := s.Settings()
	if err != nil || settings.Sentinel == nil {
		return
	}
	conn, err := s.secure(socket, settings.TLS)
	if err != nil {
		return
	}
	client := newSession(s, socket, conn)
	if !s.add(client) {
		if settings.TLS == nil { // a handshake is work that the limit is there to bound
			_, _ = io.WriteString(conn, "-ERR max number of clients reached\r\n") // the connection ends either way
		}
		return
	}
	defer s.remove(client)
	client.serve(ctx, settings)
}

// Disconnect ends every connection.
func (s *Server) Disconnect() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for client := range s.sessions {
		client.socket.Close()
	}
}

// NotePrimary publishes +switch-master if the primary is another than at the last call, or has another address.
func (s *Server) NotePrimary(primary agentapi.Report) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.primary
	s.primary = primary
	if before.ID == "" || (before.IP == primary.IP && before.Announced == primary.Announced) {
		return
	}
	settings, err := s.Settings()
	if err != nil || settings.Sentinel == nil {
		return
	}
	from, to := addressOf(before, settings), addressOf(primary, settings)
	if from == to {
		return
	}
	payload := settings.Sentinel.MasterName + " " + from.host + " " + from.port + " " + to.host + " " + to.port
	for client := range s.sessions {
		client.publish(message{channel: "+switch-master", payload: payload})
	}
}

func (s *Server) add(client *session) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.sessions) >= MaxClients {
		return false
	}
	if s.sessions == nil {
		s.sessions = map[*session]bool{}
	}
	s.sessions[client] = true
	s.lastID++
	client.id = s.lastID
	return true
}

func (s *Server) remove(client *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.sessions, client)
}

func (s *Server) countClients() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.sessions)
}

// secure adds the servers' TLS, if they have any.
func (s *Server) secure(socket net.Conn, certificate *agentapi.TLS) (net.Conn, error) {
	if certificate == nil {
		return socket, nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.tlsConfig == nil || s.certificate != *certificate {
		config, err := serverConfig(*certificate)
		if err != nil {
			return nil, err
		}
		s.tlsConfig, s.certificate = config, *certificate
	}
	return tls.Server(socket, s.tlsConfig), nil
}

func serverConfig(certificate agentapi.TLS) (*tls.Config, error) {
	pair, err := tls.X509KeyPair([]byte(certificate.Cert), []byte(certificate.Key))
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair}}
	if certificate.RequireClientCertificates {
		config.ClientAuth = tls.RequireAndVerifyClientCert
		config.ClientCAs = x509.NewCertPool()
		if !config.ClientCAs.AppendCertsFromPEM([]byte(certificate.CA)) {
			return nil, errors.New("there is no CA")
		}
	}
	return config, nil
}
