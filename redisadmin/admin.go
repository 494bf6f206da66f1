package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/slotkeeper/slotkeeper/resp"
)

// ErrWrongNode is wrapped by the error for an address at which another node answers than was expected.
var ErrWrongNode = errors.New("another node has the address")

// bulkReplyBytes is room for a listing of keys, of function libraries or of atomic migrations.
const bulkReplyBytes = 32 << 20

// Peer says which node is meant and where to find it.
type Peer struct {
	// Name is what messages call the node.
	Name string
	Addr string
	ID   NodeID
}

// Op is one change to a cluster. Running it again, or after it was cut short, is safe.
type Op interface {
	fmt.Stringer
	Run(ctx context.Context, a *Admin) error
}

// Login is an ACL user and its password.
type Login struct{ User, Password string }

// Admin talks to the nodes of one cluster. It is safe for concurrent use.
type Admin struct {
	options resp.Options
	// Migration is how a source logs in to a target. New sets it to the Admin's own login.
	Migration Login
	// Links, if set, prepares nodes for each other's connections.
	Links Links

	keysMoved atomic.Int64

	// These keep parallel moves out of each other's way.
	patience, closing sync.Mutex

	mu    sync.Mutex
	pools map[string]*resp.Pool
}

// Links is for clusters whose nodes do not let each other in by default.
type Links interface {
	// AllowReplicas returns the command that lets the node's replicas copy it.
	AllowReplicas(node Peer) resp.Command
	// AllowImport returns the command that lets source send whole slots to another node.
	AllowImport(source Peer) resp.Command
}

// New returns an Admin that connects with the given options.
func New(options resp.Options) *Admin {
	return &Admin{options: options, Migration: Login{options.Username, options.Password}, pools: map[string]*resp.Pool{}}
}

// Close closes every connection.
func (a *Admin) Close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, pool := range a.pools {
		pool.Close()
	}
}

// TakeKeysMoved returns how many keys have been moved since the last call. For atomic migration it is an estimate.
func (a *Admin) TakeKeysMoved() int64 { return a.keysMoved.Swap(0) }

// Pool returns the connections to an address.
func (a *Admin) Pool(addr string) *resp.Pool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.pools[addr] == nil {
		a.pools[addr] = resp.NewPool(addr, 2*maxParallelMoves, a.options)
	}
	return a.pools[addr]
}

// contact is a connection to a node whose identity has been checked.
type contact struct {
	Peer
	conn *resp.Conn
}

// with connects to a peer. Addresses pass from node to node, so it first asks who answers.
func (a *Admin) with(ctx context.Context, peer Peer, use func(contact) error) error {
	return a.Pool(peer.Addr).With(ctx, func(conn *resp.Conn) error {
		s := contact{peer, conn}
		if err := s.checkIdentity(ctx); err != nil {
			return err
		}
		return use(s)
	})
}

// withBoth connects to two peers.
func (a *Admin) withBoth(ctx context.Context, first, second Peer, use func(first, second contact) error) error {
	return a.with(ctx, first, func(one contact) error {
		return a.with(ctx, second, func(other contact) error { return use(one, other) })
	})
}

// send runs commands on a peer, and fails if any of them does.
func (a *Admin) send(ctx context.Context, peer Peer, commands ...resp.Command) error {
	return a.with(ctx, peer, func(s contact) error {
		_, err := s.all(ctx, commands...)
		return err
	})
}

// checkIdentity guards invariant 5, and every other Op too.
func (s contact) checkIdentity(ctx context.Context) error {
	if s.ID == standalone {
		return nil
	}
	id, err := s.text(ctx, "CLUSTER", "MYID")
	if err == nil && NodeID(id) != s.ID {
		return fmt.Errorf("expected %s (%s) at %s, found %s: %w", s.Name, s.ID.Short(), s.Addr, NodeID(id).Short(), ErrWrongNode)
	}
	return err
}

// all runs a pipeline, and fails if any command does, inside a transaction too.
func (s contact) all(ctx context.Context, commands ...resp.Command) ([]resp.Value, error) {
	replies, err := s.conn.Pipeline(ctx, commands...)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	for i, reply := range replies {
		err := reply.Err()
		if commands[i][0] == "EXEC" && err == nil {
			results, _ := reply.Elements()
			err = resp.FirstError(results)
		}
		if err != nil {
			// Invariant 8: only the first word, as later ones may be passwords or keys.
			return nil, fmt.Errorf("%s refused %s: %w", s.Name, commands[i][0], err)
		}
	}
	return replies, nil
}

func (s contact) one(ctx context.Context, command ...string) (resp.Value, error) {
	replies, err := s.all(ctx, command)
	if err != nil {
		return resp.Value{}, err
	}
	return replies[0], nil
}

func (s contact) text(ctx context.Context, command ...string) (string, error) {
	reply, err := s.one(ctx, command...)
	if err != nil {
		return "", err
	}
	return reply.Text()
}

func (s contact) info(ctx context.Context) (Info, error) {
	text, err := s.text(ctx, "INFO")
	if err != nil {
		return Info{}, err
	}
	return ParseInfo(text)
}

// number returns the value of a setting.
func (s contact) number(ctx context.Context, setting string) (int64, error) {
	reply, err := s.one(ctx, "CONFIG", "GET", setting)
	if err != nil {
		return 0, err
	}
	fields, err := reply.Fields()
	if err != nil {
		return 0, fmt.Errorf("%s: read %s: %w", s.Name, setting, err)
	}
	return fields[setting].Int()
}

// expectBulk is for the few questions whose answers grow with the data. See [resp.Conn.AllowOnce].
func (s contact) expectBulk() { s.conn.AllowOnce(bulkReplyBytes) }

func transaction(commands ...resp.Command) []resp.Command {
	return append(append([]resp.Command{{"MULTI"}}, commands...), resp.Command{"EXEC"})
}
