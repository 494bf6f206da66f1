package standalone

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/roster"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/signed"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// commandLifetime is how long after its sender has read the table a command may still change it. A takeover that comes
// later could find the old primary no longer paused.
const commandLifetime = 2 * time.Second

// handOverCommand is Redis's own command for a primary that should give its role to a replica.
var handOverCommand = resp.Command{"FAILOVER"}

var errNotRunning = errors.New("the server is not running")

// Handle adds the endpoints of the bus.
func (n *Node) Handle(mux *http.ServeMux) {
	keys := func(*http.Request) []string {
		settings, _ := login.ReadSettings() // an empty key fits no signature
		return []string{settings.Passwords.Operator}
	}
	mux.Handle("POST "+agentapi.BusPath, signed.Handler(keys, n.answerBus))
	mux.Handle("POST "+agentapi.PingPath, signed.Handler(keys, n.answerPing))
}

func (n *Node) answerBus(r *http.Request, _ string, request agentapi.BusRequest) (reply agentapi.BusReply, err error) {
	reply.At = n.stamp()
	switch {
	case request.Command == nil:
		reply.ClusterInfo, reply.ClusterNodes, err = n.Read(r.Context(), "")
	case request.After.Agent != reply.At.Agent || reply.At.Uptime-request.After.Uptime > commandLifetime:
		err = errors.New("the command has come too late")
	default:
		err = n.Run(r.Context(), "", request.Command)
	}
	return reply, err
}

// Read implements redisadmin.Bus for the pod's own server. It waits until the server has the role that the table says,
// so that nobody takes a primary for a replica while it may still take writes.
func (n *Node) Read(ctx context.Context, _ string) (clusterInfo, clusterNodes string, err error) {
	failure := errNotRunning
	waitErr := n.await(ctx, func(s *state) bool {
		if s.run == nil {
			failure = errNotRunning
			return true
		}
		if s.run.posture.primaryIP != s.roster.PrimaryIP() {
			failure = s.run.failure
			return failure != nil
		}
		failure = nil
		isServing := s.roster.HasRole() && (s.run.posture.isOpen || !s.roster.Leads())
		clusterInfo, clusterNodes = s.roster.Info(isServing), s.roster.Nodes()
		return true
	})
	return clusterInfo, clusterNodes, cmp.Or(failure, waitErr)
}

// Run implements redisadmin.Bus for the pod's own server. It returns once the server has followed.
func (n *Node) Run(ctx context.Context, _ string, command resp.Command) error {
	var err error
	switch {
	case !n.report().isUp():
		err = errNotRunning
	case slices.Equal(command, handOverCommand):
		return n.HandOver(ctx)
	case len(command) > 2 && command[1] == "MEET":
		err = n.meet(ctx, command[2])
	default:
		err = n.decide(ctx, command)
	}
	if err != nil {
		return err
	}
	var failure error
	waitErr := n.await(ctx, func(s *state) bool {
		failure = errNotRunning
		if s.run == nil {
			return true
		}
		failure = s.run.failure
		return failure != nil || s.run.posture == s.wantedPosture(time.Now())
	})
	return cmp.Or(failure, waitErr)
}

// Close implements redisadmin.Bus. There is nothing to close.
func (n *Node) Close() {}

// decide runs a command on the roster. The result counts only once it is on the volume, so that no restart undoes a
// takeover.
func (n *Node) decide(ctx context.Context, command resp.Command) error {
	n.editing.Lock()
	defer n.editing.Unlock()
	began := time.Now()
	var next roster.Roster
	n.inspect(func(s *state) { next = s.roster.Clone() })
	before := next.Clone()
	if err := cmp.Or(ctx.Err(), next.Run(command)); err != nil {
		return err
	}
	if err := n.store(next); err != nil {
		return err
	}
	if time.Since(began) > commandLifetime {
		return errors.Join(errors.New("the volume is too slow"), n.store(before))
	}
	n.update(func(s *state) {
		s.roster = next
		s.hurryPings()
	})
	return nil
}

// adopt changes the roster by what has happened elsewhere. That counts at once, even if the volume is slow or full: a
// primary that has been replaced must step down.
func (n *Node) adopt(change func(*roster.Roster)) {
	n.editing.Lock()
	defer n.editing.Unlock()
	var next roster.Roster
	n.update(func(s *state) {
		before := s.roster.Report()
		change(&s.roster)
		if s.roster.Report() != before {
			s.hurryPings()
		}
		next = s.roster.Clone()
	})
	_ = n.store(next) // the next ping tries again, and the agent reports a volume that takes no writes
}

// store writes nodes.conf if it would change. The caller holds n.editing.
func (n *Node) store(next roster.Roster) error {
	content := next.File()
	if content == n.stored {
		return nil
	}
	n.stored = ""
	if err := n.Dir.WriteNodesConf(content); err != nil {
		return fmt.Errorf("write nodes.conf: %w", err)
	}
	n.stored = content
	return nil
}

var _ redisadmin.Bus = (*Node)(nil)
