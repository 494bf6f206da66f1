package standalone

import (
	"context"
	"errors"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

var errNoPrimary = errors.New("no primary answers")

// FindPrimary returns the report of the node that serves, as soon as its own agent says so. It trusts no answer from
// before the search, so an agent that is cut off finds none, and never a stale one.
func (n *Node) FindPrimary(ctx context.Context) (agentapi.Report, error) {
	for {
		// Callers share a search, because thousands may be waiting for the takeover that this agent is busy with.
		result := n.searches.DoChan("", func() (any, error) { return n.search(context.WithoutCancel(ctx)), nil })
		select {
		case done := <-result:
			if found := done.Val.(agentapi.Report); found.Serves {
				return found, nil
			}
		case <-ctx.Done():
			return agentapi.Report{}, errNoPrimary
		}
	}
}

// search pings every node until one serves. It returns the zero value if none does in time.
func (n *Node) search(ctx context.Context) agentapi.Report {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	began := time.Now()
	for ctx.Err() == nil {
		found, changed := n.bestPrimary(func(p *peer) bool { return p.askedAt.After(began) })
		if found.Serves {
			return found
		}
		n.withState((*state).hurryPings)
		awaitChange(ctx, changed, pingTimeout)
	}
	return agentapi.Report{}
}

// watchPrimary calls note, until the context ends, with the latest report of whichever node serves.
func (n *Node) watchPrimary(ctx context.Context, note func(primary agentapi.Report)) {
	var last agentapi.Report
	var lastAt time.Time
	// An old answer from a primary that has been replaced must not count as a change back.
	isCurrent := func(p *peer) bool { return p.answer.Epoch >= last.Epoch || p.askedAt.After(lastAt) }
	for ctx.Err() == nil {
		found, changed := n.bestPrimary(isCurrent)
		if found.Serves {
			last, lastAt = found, time.Now()
			note(found)
		}
		awaitChange(ctx, changed, pingInterval)
	}
}

// bestPrimary returns the node that serves with the highest epoch, of the pod's own and the peers whose answers count.
// Two serve for a moment in a handover, while the old one is paused.
func (n *Node) bestPrimary(counts func(*peer) bool) (best agentapi.Report, changed <-chan struct{}) {
	consider := func(r agentapi.Report) {
		if r.Serves && r.Epoch >= best.Epoch {
			best = r
		}
	}
	changed = n.withState(func(s *state) {
		for _, p := range s.peers {
			if counts(p) && !s.roster.IsOutranked(p.answer.Epoch) { // invariant 3: replicas are passed on too
				consider(p.answer)
			}
		}
	})
	consider(n.report())
	return best, changed
}
