package redisadmin

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"

	"github.com/slotkeeper/slotkeeper/resp"
)

// Peer says which node is meant and where to find it.
type Peer struct {
	// Name is what messages call the node.
	Name string
	Addr string
	ID   NodeID
}

// Host returns the host of the peer's address, or "" if the address is malformed.
func (p Peer) Host() string {
	host, _, _ := net.SplitHostPort(p.Addr)
	return host
}

// port returns the port of the peer's address, or "" if the address is malformed.
func (p Peer) port() string {
	_, port, _ := net.SplitHostPort(p.Addr)
	return port
}

// Op is one change to a cluster. It is safe to run again, whether it finished or was interrupted.
type Op interface {
	fmt.Stringer
	Run(ctx context.Context, a *Admin) error
}

// Login is an ACL user and its password.
type Login struct{ User, Password string }

// Admin talks to the nodes of one cluster. It is safe for concurrent use.
type Admin struct {
	options resp.Options
	// Migration is the login that MIGRATE uses on the target node. New sets it to the Admin's own login.
	Migration Login
	// Links, if set, prepares nodes to accept connections from each other.
	Links Links
	// Bus is set for a shard of standalone servers.
	Bus Bus

	keysMoved atomic.Int64

	// nodeTimeoutMu is held while a move has cluster-node-timeout raised, so that a parallel move does not lower it.
	nodeTimeoutMu sync.Mutex
	// closeSlotsMu is held while a move closes its slots, so that two targets do not take the same epoch.
	closeSlotsMu sync.Mutex

	poolsMu sync.Mutex
	pools   map[string]*resp.Pool
}

// Links is for clusters whose nodes do not accept each other's connections by default.
type Links interface {
	// AllowReplicas returns the command that lets the node's replicas sync from it.
	AllowReplicas(node Peer) resp.Command
	// AllowImport returns the command that makes a Valkey node accept an atomic migration from source.
	AllowImport(source Peer) resp.Command
}

// New returns an Admin that connects with the given options.
func New(options resp.Options) *Admin {
	return &Admin{
		options:   options,
		Migration: Login{User: options.Username, Password: options.Password},
		pools:     map[string]*resp.Pool{},
	}
}

// Close closes every connection.
func (a *Admin) Close() {
	a.poolsMu.Lock()
	defer a.poolsMu.Unlock()
	for _, pool := range a.pools {
		pool.Close()
	}
	if a.Bus != nil {
		a.Bus.Close()
	}
}

// CloseSpare closes the idle connections, except for one to each server.
func (a *Admin) CloseSpare() {
	a.poolsMu.Lock()
	defer a.poolsMu.Unlock()
	for _, pool := range a.pools {
		pool.CloseSpare()
	}
	if a.Bus != nil {
		a.Bus.Close()
	}
}

// Disconnect closes the connections to an address. A later command for it opens a new one.
func (a *Admin) Disconnect(addr string) {
	a.poolsMu.Lock()
	defer a.poolsMu.Unlock()
	if pool := a.pools[addr]; pool != nil {
		pool.Close()
		delete(a.pools, addr)
	}
}

// TakeKeysMoved returns how many keys have been moved since the last call. For atomic migration it is an estimate.
func (a *Admin) TakeKeysMoved() int64 { return a.keysMoved.Swap(0) }

// Pool returns the connections to an address.
func (a *Admin) Pool(addr string) *resp.Pool {
	a.poolsMu.Lock()
	defer a.poolsMu.Unlock()
	if a.pools[addr] == nil {
		a.pools[addr] = resp.NewPool(addr, maxParallelMoves+maxSlotsAtOnce, a.options)
	}
	return a.pools[addr]
}
