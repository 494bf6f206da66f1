package agent

import (
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// sharedState guards the state that the agent's goroutines share.
type sharedState struct {
	// wakeWatcher has the watcher take its next sample at once.
	wakeWatcher chan struct{}

	mu    sync.Mutex
	state state
}

func (s *sharedState) update(change func(*state)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.state)
}

func (s *sharedState) snapshot() state {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

// state is the status that the agent reports, and what else it knows of its server.
type state struct {
	agentapi.Status
	serverRun
	// servedAt is when a server was last seen serving slots.
	servedAt time.Time
	// expected is what the next or the present server must load.
	expected datadir.Expectation
	// shortCopy is what a primary loaded, if that was less than expected. It is kept until a server may go on.
	shortCopy *agentapi.Copy
	// mayLeadWithShortfall is whether the operator has allowed a primary to serve though it lacks keys.
	mayLeadWithShortfall bool
	// grantors are the replicas whose leases bind the node.
	grantors []redisadmin.NodeID
	// isDeposed is whether a replica has taken over by a lease, or has been allowed to.
	isDeposed bool
	// isToldToOpen is whether the operator has said that the cluster has cut over, and admitsWrites whether the
	// server's users are as they are outside a restore.
	isToldToOpen, admitsWrites bool
}

// serverRun is what is known of one run of the server. It is kept until the next run begins.
type serverRun struct {
	// server is nil while none runs.
	server *process
	// answeredAt is when the server last gave any reply, even an error.
	answeredAt time.Time
	// node is the result of the latest sample, or nil if that failed.
	node *redisadmin.Node
	// askedAt is when that sample began, and nodeDigest is its part of the status's stamp.
	askedAt    time.Time
	nodeDigest string
	// lastNode is the result of the latest sample that succeeded, which was taken at lastNodeAt.
	lastNode   *redisadmin.Node
	lastNodeAt time.Time
	// loadIsChecked is whether the keys that the server loaded have been counted and accepted.
	loadIsChecked bool
	// aofAnchor ties a length of the AOF to a replication offset. After a crash it shows which writes reached the AOF.
	aofAnchor datadir.OffsetAnchor
	// unlinkedAt is when the server was last seen as a replica with no link to its primary.
	unlinkedAt time.Time
	// pastFullSyncs is how many full syncs came before the latest link that lasted. They are no longer reported.
	pastFullSyncs int
}

// wasLeading reports whether the server was the primary of some keys when it last answered.
func (r serverRun) wasLeading() bool { return r.lastNode != nil && leads(r.lastNode) }

// leads reports whether a running node is the primary of some keys.
func leads(node *redisadmin.Node) bool { return startup.Leads(&node.Table) }

// beginRun notes that a server has just been started.
func (s *state) beginRun(server *process, now time.Time) {
	s.serverRun = serverRun{server: server, answeredAt: now}
	s.Phase = agentapi.Starting
	s.Problem = ""
	s.HoldToken = ""
}

// endRun clears what is true only of a running server.
func (s *state) endRun() {
	s.server = nil
	s.node = nil
	s.Origin = nil
	s.Saved = agentapi.KeyCount{}
	s.Health.Script = ""
	s.Health.RefusesWrites = false
}

// noteIncident adds an incident to the status, unless it repeats the one just before it.
func (s *sharedState) noteIncident(kind agentapi.IncidentKind, message string) {
	const maxIncidents = 5
	s.update(func(s *state) {
		if len(s.Incidents) > 0 {
			latest := s.Incidents[len(s.Incidents)-1]
			if latest.Message == message && time.Since(latest.At) < steadyAfter {
				return
			}
		}
		dropped := max(len(s.Incidents)-maxIncidents+1, 0)
		s.Incidents = append(s.Incidents[dropped:], agentapi.Incident{At: time.Now(), Kind: kind, Message: message})
	})
}
