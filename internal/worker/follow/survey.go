package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// surveyTimeout is how long a survey waits for one node.
const surveyTimeout = 2 * time.Second

// node is a server of the source that has answered.
type node struct {
	state
	address string
}

func (n node) id() redisadmin.NodeID { return n.table.Self.ID }

// surveyor finds the nodes of the source, again and again. It is for one goroutine.
type surveyor struct {
	source Source
	// known has the nodes of a cluster by their addresses, for when the source's own address leads to none.
	known map[string]redisadmin.NodeID
	conns map[string]*resp.Conn
}

func (s *surveyor) close() {
	for _, conn := range s.conns {
		_ = conn.Close() // nothing was being sent
	}
	s.conns = nil
}

// survey returns the nodes that answer: all of a cluster's, or a standalone primary.
func (s *surveyor) survey(ctx context.Context) ([]node, error) {
	seed, err := s.askSeed(ctx)
	switch {
	case err != nil && len(s.known) == 0:
		return nil, err
	case err == nil && !seed.Clustered:
		s.known = nil
		return []node{seed}, nil
	case err == nil:
		s.known = map[string]redisadmin.NodeID{}
		s.learnFrom(seed)
	}
	nodes := s.askKnown(ctx, s.known)
	// A node may have an old address for itself, or for another.
	asked := maps.Clone(s.known)
	for _, n := range nodes {
		s.learnFrom(n)
	}
	fresh := maps.Clone(s.known)
	maps.DeleteFunc(fresh, func(address string, id redisadmin.NodeID) bool { return asked[address] == id })
	nodes = append(nodes, s.askKnown(ctx, fresh)...)
	if err == nil { // last, because its address may lead to another node each time
		nodes = append(nodes, seed)
	}
	if len(nodes) == 0 {
		return nil, err
	}
	for address, conn := range s.conns {
		if s.known[address] == "" {
			_ = conn.Close() // nothing was being sent
			delete(s.conns, address)
		}
	}
	slices.SortStableFunc(nodes, func(a, b node) int { return cmp.Compare(a.id(), b.id()) })
	return slices.CompactFunc(nodes, func(a, b node) bool { return a.id() == b.id() }), nil
}

// surveyAgain is a quick survey that comes right after another. Of a cluster it asks the nodes that have answered.
func (s *surveyor) surveyAgain(ctx context.Context) ([]node, error) {
	if len(s.conns) == 0 {
		return s.survey(ctx)
	}
	answering := maps.Clone(s.known)
	maps.DeleteFunc(answering, func(address string, _ redisadmin.NodeID) bool { return s.conns[address] == nil })
	return s.askKnown(ctx, answering), nil
}

// askSeed asks the server at the source's address or, if that is a standalone replica, its primary. It connects anew,
// because the address may lead elsewhere by now.
func (s *surveyor) askSeed(ctx context.Context) (node, error) {
	locating, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	address, err := s.source.Locate(locating)
	if err != nil {
		return node{}, err
	}
	seed, err := askOnce(ctx, s.source, address)
	if r := seed.Replication; err == nil && !seed.Clustered && r.IsReplica {
		return askOnce(ctx, s.source, net.JoinHostPort(r.PrimaryHost, strconv.Itoa(r.PrimaryPort)))
	}
	return seed, err
}

func (s *surveyor) learnFrom(n node) {
	for _, e := range append([]redisadmin.Entry{n.table.Self}, n.table.Others...) {
		if e.IP != "" && !e.Flags.Any(redisadmin.FlagHandshake|redisadmin.FlagNoAddress) {
			s.known[e.AnnouncedAddress()] = e.ID
		}
	}
}

// askKnown leaves out an address that has passed to some other server.
func (s *surveyor) askKnown(ctx context.Context, ids map[string]redisadmin.NodeID) (nodes []node) {
	idle := s.conns
	s.conns = map[string]*resp.Conn{}
	maps.Copy(s.conns, idle)
	var mu sync.Mutex
	var group sync.WaitGroup
	for address, id := range ids {
		group.Go(func() {
			conn, n, err := askNode(ctx, s.source, address, idle[address])
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				delete(s.conns, address)
				return
			}
			s.conns[address] = conn
			if n.id() == id {
				nodes = append(nodes, n)
			}
		})
	}
	group.Wait()
	return nodes
}

// askNode connects if conn is nil. After an error no connection is open.
func askNode(ctx context.Context, source Source, address string, conn *resp.Conn) (_ *resp.Conn, n node, err error) {
	ctx, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	if conn == nil {
		if conn, err = source.Dial(ctx, address); err != nil {
			return nil, node{}, err
		}
	}
	n.address = address
	if n.state, err = readState(ctx, conn); err != nil {
		_ = conn.Close() // the first error is the one to report
		return nil, node{}, fmt.Errorf("%s: %w", address, err)
	}
	return conn, n, nil
}

func askOnce(ctx context.Context, source Source, address string) (node, error) {
	conn, n, err := askNode(ctx, source, address, nil)
	if err == nil {
		_ = conn.Close() // nothing was being sent
	}
	return n, err
}

var errNotPrimary = errors.New("the server is no longer a primary")

// reach connects to a node that a survey has found, and returns it as it is now.
func reach(ctx context.Context, source Source, surveyed node) (*resp.Conn, node, error) {
	conn, n, err := askNode(ctx, source, surveyed.address, nil)
	if err == nil && n.RunID != surveyed.RunID {
		_ = conn.Close() // nothing was being sent
		return nil, node{}, fmt.Errorf("%s leads to another server by now", surveyed.address)
	}
	return conn, n, err
}

// shard is a primary of the source, with the slots for which no other has a later claim.
type shard struct {
	node
	slots redisadmin.SlotSet
}

// shardsOf also returns an error if some slots cannot be followed now.
func shardsOf(nodes []node) (shards []shard, err error) {
	byEpoch := func(a, b node) int { return cmp.Compare(b.table.Self.Epoch, a.table.Self.Epoch) }
	unclaimed := redisadmin.AllSlots()
	var moving redisadmin.SlotSet
	for _, n := range slices.SortedStableFunc(slices.Values(nodes), byEpoch) {
		if slots := n.table.Self.Slots.Intersect(unclaimed); !n.Replication.IsReplica && !slots.IsEmpty() {
			shards = append(shards, shard{node: n, slots: slots})
			unclaimed = unclaimed.Without(slots)
		}
		moving = moving.Union(n.table.OpenSlots())
	}
	switch {
	case !unclaimed.IsEmpty():
		return shards, fmt.Errorf("no primary of the source answers for %s", words.Slots(unclaimed))
	case !moving.IsEmpty():
		return shards, fmt.Errorf("%s moving in the source", words.SlotsAre(moving))
	default:
		return shards, nil
	}
}
