// Package standalone does for a server with cluster mode off what Redis Cluster would. It keeps the node table, tells
// the shard's other agents of it, gives the server the role that it says, and brings clients to the primary.
//
// A server is either open or closed. While it is closed it listens on loopback alone, and the agent takes its port on
// the pod's addresses and passes every connection on to the primary. A server is open only if it is the primary, or is
// a replica to which Service NAME no longer leads.
package standalone

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agent/roster"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Options is what a Node needs of the rest of its agent.
type Options struct {
	PodName, PodIP string
	Dir            datadir.Dir
	// Server is for the Node alone, so that a server at maxclients can be given its role too.
	Server *resp.Pool
	// MayWrite reports whether the server's leases still let it take writes.
	MayWrite func() bool
	// HandOver gives the role of the pod's own primary to a replica.
	HandOver func(context.Context) error
}

// Node is the part of an agent that only a standalone server needs. It outlasts each run of the server.
type Node struct {
	Options
	// id and startedAt make the agent's stamps.
	id        string
	startedAt time.Time
	agents    *agentclient.Client
	doors     *doors
	searches  singleflight.Group

	// storing is held while nodes.conf is written, and guards stored, which is that file's content.
	storing sync.Mutex
	stored  string

	mu sync.Mutex
	state
	// changed is closed, and replaced, whenever the state changes.
	changed chan struct{}
}

// state is guarded by Node.mu.
type state struct {
	// roster is the zero value until the first server is prepared.
	roster roster.Roster
	// run is nil while no server runs.
	run     *run
	peers   map[redisadmin.NodeID]*peer
	engine  redisadmin.Engine
	service selection
	// The rest is from the latest settings. Key signs the pings, and announced is where clients find the pod.
	key           string
	announced     agentapi.Endpoint
	wantsSentinel bool
}

// run is one run of the server.
type run struct {
	// posture is the one that the server is known to have, and failure is why it has not taken up the wanted one.
	posture posture
	failure error
	// info is from the latest sample. It is nil until the agent has accepted what the server has loaded.
	info *redisadmin.Info
	// servingSince is when the server last became an open primary, and servedAt is when it last ceased to be one.
	servingSince, servedAt time.Time
	// listensUntil is how long a server that has started as a primary waits to hear whether it has been replaced.
	listensUntil time.Time
	reservation  reservation
	// stop returns once nothing changes the posture any more.
	stop func()
}

// New returns a Node that does nothing until it is started.
func New(options Options) *Node {
	n := &Node{
		Options:   options,
		id:        rand.Text(),
		startedAt: time.Now(),
		agents:    agentclient.New(nil),
		state:     state{peers: map[redisadmin.NodeID]*peer{}},
		changed:   make(chan struct{}),
	}
	n.doors = newDoors(options.PodIP, n.FindPrimary)
	return n
}

// Start opens the agent's ports, and works in the background until the context ends.
func (n *Node) Start(ctx context.Context, settings agentapi.Settings) error {
	n.readFiles()
	if err := n.doors.open(ctx, settings.BusPort); err != nil {
		return err
	}
	go n.keepReadingFiles(ctx)
	go n.keepPinging(ctx)
	go n.keepClientsDirect(ctx)
	go n.keepSentinel(ctx)
	return nil
}

// Prepare returns the settings with which a server starts closed, in the role that its table gives it. The table is nil
// for a new node.
func (n *Node) Prepare(table *redisadmin.Table, hasData bool, engine redisadmin.Engine) (redisconf.Config, error) {
	n.storing.Lock()
	defer n.storing.Unlock()
	var next roster.Roster
	switch {
	case table != nil:
		next = roster.Restore(*table, n.Dir.CurrentEpoch(), n.PodIP)
	case hasData:
		next = roster.NewWithKeys(newID(), n.PodIP)
	default:
		next = roster.New(newID(), n.PodIP)
	}
	n.stored = ""
	// A node that has a table can do without its new address in it, and a primary with a full disk still serves reads.
	if err := n.store(next); err != nil && table == nil {
		return nil, err
	}
	n.update(func(s *state) { s.roster, s.engine = next, engine })
	return startupConfig(next.PrimaryIP()), nil
}

// Begin notes that the server has been started with the settings of Prepare.
func (n *Node) Begin(ctx context.Context) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var keeping sync.WaitGroup
	started := &run{stop: func() {
		cancel()
		keeping.Wait()
	}}
	n.update(func(s *state) {
		started.posture = posture{primaryIP: s.roster.PrimaryIP()}
		s.run = started
	})
	keeping.Go(func() { n.keepPosture(ctx, started) })
	go n.keepStored(ctx)
}

// NoteSample takes in the server's answer. The first one lets it meet other nodes and clients, so the agent must have
// accepted what the server has loaded.
func (n *Node) NoteSample(info redisadmin.Info) {
	n.update(func(s *state) {
		isFirst := s.run.info == nil
		s.run.info = &info
		if !isFirst {
			return
		}
		s.hurryPings()
		if s.roster.Leads() {
			s.run.listensUntil = time.Now().Add(listenTime)
		}
	})
}

// End notes that the server has ended, and takes its port. From then on the Node leaves nodes.conf alone.
func (n *Node) End(ctx context.Context) {
	var ended *run
	n.update(func(s *state) { ended, s.run = s.run, nil })
	ended.stop()
	warn("take the server's port", n.doors.takeServerPort(ctx))
	_ = n.storeLatest() // a table that is out of date is safe to start from
}

// Forwards reports whether the pod's usual port leads to the agent, and not to the server.
func (n *Node) Forwards() (forwards bool) {
	n.withState(func(s *state) { forwards = s.run == nil || !s.run.posture.isOpen })
	return forwards
}

// withState is for reading the state, and for changes that nobody waits for.
func (n *Node) withState(use func(*state)) (changed <-chan struct{}) {
	n.mu.Lock()
	defer n.mu.Unlock()
	use(&n.state)
	return n.changed
}

func (n *Node) update(change func(*state)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change(&n.state)
	close(n.changed)
	n.changed = make(chan struct{})
}

// await returns once the state passes a test.
func (n *Node) await(ctx context.Context, test func(*state) bool) error {
	for {
		var passes bool
		changed := n.withState(func(s *state) { passes = test(s) })
		if passes {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// awaitChange returns once the state has changed, or after a while.
func awaitChange(ctx context.Context, changed <-chan struct{}, atMost time.Duration) {
	select {
	case <-changed:
	case <-time.After(atMost):
	case <-ctx.Done():
	}
}

func (n *Node) stamp() agentapi.Stamp {
	return agentapi.Stamp{Agent: n.id, Uptime: time.Since(n.startedAt)}
}

// newID returns an ID of the form that Redis gives its nodes.
func newID() redisadmin.NodeID {
	id := make([]byte, 20)
	rand.Read(id)
	return redisadmin.NodeID(hex.EncodeToString(id))
}

func warn(task string, err error) {
	if err != nil {
		slog.Warn("Could not "+task, "cause", err)
	}
}
