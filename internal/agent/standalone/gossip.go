package standalone

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/roster"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// pingInterval is the time between pings while nothing happens. A change is told at once.
	pingInterval = time.Second
	pingTimeout  = time.Second
	// hurriedInterval is the least time between two pings to one node.
	hurriedInterval = 10 * time.Millisecond
)

// peer is what the agent has heard from another node of the roster.
type peer struct {
	// hurry has the next ping sent at once.
	hurry chan struct{}
	// latest is the stamp of the newest report, whether that came as a ping or as an answer.
	latest agentapi.Stamp
	// answer is to the last ping, which was sent at askedAt. It is the zero value if there was none.
	answer  agentapi.Report
	askedAt time.Time
	// lastUp is the last answer that there was, from heardAt.
	lastUp  agentapi.Report
	heardAt time.Time
}

// report returns what the agent says of its own node now.
func (n *Node) report() (r agentapi.Report) {
	mayWrite := n.MayWrite()
	n.withState(func(s *state) {
		if s.run == nil || s.run.info == nil || (s.roster.Leads() && !mayWrite) {
			return
		}
		r = s.roster.Report()
		r.At = n.stamp()
		r.Announced = s.announced
		r.Serves = s.roster.Leads() && s.run.posture.serves()
		r.IsDirect = r.Serves && s.service.leadsHere(s.run.servingSince, time.Now())
		r.RunID = s.run.info.RunID
		r.Offset = s.run.info.Replication.Offset
		r.IsLinked = s.run.info.Replication.LinkUp
	})
	return r
}

func (s *state) hurryPings() {
	for _, p := range s.peers {
		p.hurryPing()
	}
}

func (p *peer) hurryPing() {
	select {
	case p.hurry <- struct{}{}:
	default:
	}
}

// keepPinging gives each node of the roster a goroutine, so that one which is silent holds up no other.
func (n *Node) keepPinging(ctx context.Context) {
	_ = n.await(ctx, func(s *state) bool { // it ends with the context
		for _, e := range s.roster.Others {
			if s.peers[e.ID] == nil {
				s.peers[e.ID] = &peer{hurry: make(chan struct{}, 1)}
				go n.pingUntilForgotten(ctx, e.ID, s.peers[e.ID])
			}
		}
		return false
	})
}

func (n *Node) pingUntilForgotten(ctx context.Context, id redisadmin.NodeID, p *peer) {
	for ctx.Err() == nil {
		var entry redisadmin.Entry
		var isKnown bool
		n.withState(func(s *state) {
			if entry, isKnown = s.roster.Find(id); !isKnown {
				delete(s.peers, id)
			}
		})
		if !isKnown {
			return
		}
		soonest := time.After(hurriedInterval)
		n.pingPeer(ctx, entry, p)
		<-soonest
		awaitChange(ctx, p.hurry, pingInterval)
	}
}

func (n *Node) pingPeer(ctx context.Context, to redisadmin.Entry, p *peer) {
	sentAt := time.Now()
	answer, _ := n.ping(ctx, to.IP, false) // no answer is the zero one
	if answer.ID != to.ID {
		answer = agentapi.Report{}
	}
	n.update(func(*state) {
		p.answer, p.askedAt = answer, sentAt
		if answer.IsUp() {
			p.lastUp, p.heardAt = answer, time.Now()
		}
	})
	n.hear(answer, func(r *roster.Roster) {
		if answer.IsUp() {
			r.NotePong(to.ID, time.Now())
		} else {
			r.NoteSilence(to.ID, sentAt)
		}
	})
}

func (n *Node) ping(ctx context.Context, ip string, isMeet bool) (agentapi.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	ping := agentapi.Ping{From: n.report(), IsMeet: isMeet}
	var key string
	n.withState(func(s *state) { key, ping.Addresses = s.key, s.roster.Addresses() })
	answer, err := n.agents.Ping(ctx, ip, key, ping)
	return answer, err
}

// meet makes this node and the one at an address know each other. Only an agent of the same cluster has the key, so
// two clusters never merge (invariant 5).
func (n *Node) meet(ctx context.Context, ip string) error {
	answer, err := n.ping(ctx, ip, true)
	if err != nil {
		return err
	}
	if !answer.IsUp() {
		return errors.New("the server at " + ip + " is not running")
	}
	n.hear(answer, func(r *roster.Roster) {
		r.Add(answer.ID)
		r.NotePong(answer.ID, time.Now())
	})
	return nil
}

func (n *Node) answerPing(_ *http.Request, _ string, ping agentapi.Ping) (agentapi.Report, error) {
	from := ping.From
	// A ping may be old, so only an answer shows who serves. One is asked for if the ping has news.
	n.withState(func(s *state) {
		if p := s.peers[from.ID]; p != nil && (!p.answer.IsUp() || p.answer.Serves != from.Serves) {
			p.hurryPing()
		}
	})
	n.hear(from, func(r *roster.Roster) {
		if ping.IsMeet {
			r.Add(from.ID)
		}
		if from.IsUp() { // otherwise its table is out of date
			r.LearnAddresses(ping.Addresses)
		}
	})
	return n.report(), nil
}

// hear takes a report into the roster after another change, unless a later report has overtaken it. As in Redis, a node
// whose server is stopped or fenced hears nothing.
func (n *Node) hear(heard agentapi.Report, first func(*roster.Roster)) {
	if !n.report().IsUp() {
		return
	}
	n.update(func(s *state) {
		s.adopt(first)
		if p := s.peers[heard.ID]; p != nil {
			if heard.At.Agent == p.latest.Agent && heard.At.Uptime < p.latest.Uptime {
				return
			}
			p.latest = heard.At
			if known, _ := s.roster.Find(heard.ID); known.IP != heard.IP {
				p.hurryPing()
			}
		}
		s.adopt(func(r *roster.Roster) { r.Hear(heard) })
	})
}
