package worker

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"math"
	"net"

	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/resp"
)

// outsideServer is the task's Server, from which a restore copies.
type outsideServer struct{ worker *Worker }

// options says how to log in. It reads the Secrets each time, since they may have been edited.
func (s outsideServer) options() (resp.Options, error) {
	server := s.worker.Server
	options := resp.Options{Username: server.Username, Password: s.worker.secret(workerapi.PasswordFile)}
	if server.TLS == nil {
		return options, nil
	}
	config, err := s.worker.tlsConfig()
	options.Dial = func(ctx context.Context, address string) (net.Conn, error) {
		return dialOutsideNode(ctx, config, address, server.Address)
	}
	return options, err
}

// Dial implements follow.Source.
func (s outsideServer) Dial(ctx context.Context, address string) (*resp.Conn, error) {
	options, err := s.options()
	if err != nil {
		return nil, err
	}
	options.Limits.MaxLength = math.MaxInt // DUMP gives a whole key as one string
	return resp.Dial(ctx, address, options)
}

// Locate implements follow.Source.
func (s outsideServer) Locate(ctx context.Context) (string, error) {
	server := s.worker.Server
	if server.Sentinel == nil {
		return server.Address, nil
	}
	options, err := s.options()
	if err != nil {
		return "", err
	}
	withLogin := options
	if own := s.worker.secret(workerapi.SentinelPasswordFile); own != "" {
		withLogin.Username, withLogin.Password = "", own
	}
	options.Username, options.Password = "", ""
	// A Sentinel that has no password refuses a login.
	address, err := askSentinel(ctx, server.Address, server.Sentinel.MasterName, options)
	if resp.ErrorCode(err) == "NOAUTH" {
		address, err = askSentinel(ctx, server.Address, server.Sentinel.MasterName, withLogin)
	}
	if err != nil {
		return "", fmt.Errorf("ask the Sentinel at %s: %w", server.Address, err)
	}
	return address, nil
}

func askSentinel(ctx context.Context, address, masterName string, options resp.Options) (string, error) {
	conn, err := resp.Dial(ctx, address, options)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	reply, err := conn.Do(ctx, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", masterName)
	if err != nil {
		return "", err
	}
	hostAndPort, _ := reply.Strings() // a null has neither
	if len(hostAndPort) != 2 {
		return "", fmt.Errorf("it knows no master named %q", masterName)
	}
	return net.JoinHostPort(hostAndPort[0], hostAndPort[1]), nil
}

// dialOutsideNode connects to a node with TLS. Nodes often share a certificate that has only the name by which
// the whole cluster is known, so a certificate for the host of clusterAddress is accepted too.
func dialOutsideNode(ctx context.Context, config *tls.Config, address, clusterAddress string) (net.Conn, error) {
	conn, err := (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", address)
	if _, isForOtherName := errors.AsType[x509.HostnameError](err); !isForOtherName {
		return conn, err
	}
	clusterHost, _, _ := net.SplitHostPort(clusterAddress) // a malformed address would have failed as the seed
	config = config.Clone()
	config.ServerName = clusterHost
	return (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", address)
}
