package standalone

import (
	"cmp"
	"context"
	"errors"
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
	mux.Handle("POST "+agentapi.BusPath, signed.Handler(login.OperatorKeys, n.answerBus))
	mux.Handle("POST "+agentapi.PingPath, signed.Handler(login.OperatorKeys, n.answerPing))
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
	case !n.report().IsUp():
		err = errNotRunning
	case slices.Equal(command, handOverCommand):
		return n.HandOver(ctx)
	case len(command) > 2 && command[1] == "MEET":
		err = n.meet(ctx, command[2])
	case len(command) == 3 && command[1] == "RESERVE":
		err = n.reserve(redisadmin.NodeID(command[2]))
	case len(command) == 4 && command[1] == "STEP-DOWN":
		err = n.stepDown(redisadmin.NodeID(command[2]), command[3])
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
func (n *Node) decide(ctx context.Context, command resp.Command) (err error) {
	began := time.Now()
	n.storing.Lock()
	defer n.storing.Unlock()
	var before roster.Roster
	var running *run
	n.withState(func(s *state) { before, running = s.roster.Clone(), s.run })
	if running == nil {
		return errNotRunning
	}
	next := before.Clone()
	if err := cmp.Or(ctx.Err(), next.Run(command)); err != nil {
		return err
	}
	if err := n.store(next); err != nil {
		return err
	}
	n.update(func(s *state) {
		switch {
		case time.Since(began) > commandLifetime:
			err = errors.New("the volume is too slow")
		case s.roster.Report() != before.Report():
			err = errors.New("the node's role or epoch has changed meanwhile")
		default:
			err = s.roster.Run(command)
			s.hurryPings()
		}
		next = s.roster.Clone()
	})
	return errors.Join(err, n.store(next))
}

var _ redisadmin.Bus = (*Node)(nil)
