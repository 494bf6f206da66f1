package agent

import (
	"context"
	"net"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/datadir"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	sampleTimeout = 700 * time.Millisecond
	// quickSampling is the interval while a change is awaited.
	quickSampling = 200 * time.Millisecond
)

func dialSocket(ctx context.Context, path string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "unix", path)
}

// sample asks the server about itself, and brings the status up to date with the answer.
func (a *agent) sample(ctx context.Context) (*redisadmin.Node, error) {
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	server := a.snapshot().server
	node, err := a.local.Observe(ctx, "the server", agentapi.Socket)
	now := time.Now()
	a.update(func(s *state) {
		if server == nil || s.server != server { // the answer is from a server that has ended
			return
		}
		if err == nil || resp.ErrorCode(err) != "" {
			s.answeredAt = now
		}
		if s.node = nil; err != nil {
			return
		}
		s.node = node
		if s.Phase == agentapi.Starting {
			s.Phase = agentapi.Running
		}
		if leads(&node.Table) && node.Serving {
			s.servedAt = now
		}
		s.NodeID, s.Claim, s.Copy, s.Problem = node.ID, nil, copyInMemory(node, s.Copy, now), ""
		if link := node.Info.Replication; link.IsReplica && !link.LinkUp {
			s.Problem = server.log.find(syncFailure)
		}
		if s.Problem != "" && node.Info.Keys == 0 { // it emptied itself for a sync that then failed
			s.Copy = agentapi.Copy{}
		}
	})
	return node, err
}

// recentSample lets those who wait for the same change share their questions.
func (a *agent) recentSample(ctx context.Context) (*redisadmin.Node, error) {
	if last := a.snapshot(); last.node != nil && time.Since(last.answeredAt) < quickSampling {
		return last.node, nil
	}
	return a.sample(ctx)
}

// copyInMemory returns what a running node holds, given what it held before.
func copyInMemory(node *redisadmin.Node, before agentapi.Copy, now time.Time) agentapi.Copy {
	r := node.Info.Replication
	if !leads(&node.Table) && !r.LinkUp && !r.WasLinked {
		before.Live = false // it has only what it loaded, or had as a primary
		return before
	}
	return agentapi.Copy{
		Grade: agentapi.Whole, Live: true, At: now.Add(-r.DownFor),
		History: r.History, PreviousHistory: r.PreviousHistory, Offset: r.Offset,
	}
}

// recorder keeps the records on the volume that a later start goes by.
type recorder struct {
	dir  datadir.Dir
	last agentapi.Copy
}

// recordAtLeastEvery bounds how old a record's time gets while no writes come.
const recordAtLeastEvery = 30 * time.Second

func (r *recorder) record(node *redisadmin.Node, held agentapi.Copy) error {
	if err := r.dir.BackUpIdentity(); err != nil {
		return err
	}
	sameHistory := held.History == r.last.History || held.PreviousHistory == r.last.History
	unchanged := held.History == r.last.History && held.Offset == r.last.Offset && held.At.Sub(r.last.At) < recordAtLeastEvery
	// After a full sync the files hold the old data, until the append-only file has been written anew.
	if unchanged || !sameHistory && node.Info.Replication.IsReplica && node.Info.AOF.Rewriting {
		return nil
	}
	r.last = held
	return r.dir.Record(held)
}
