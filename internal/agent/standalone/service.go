package standalone

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// routingDelay is how long Kubernetes is given to send clients by a change of a pod's labels or readiness.
	routingDelay = 3 * time.Second
	// probeDelay is how long the kubelet takes to find a pod unready.
	probeDelay = 4 * time.Second
	// fileInterval is how often the files that Kubernetes mounts are read.
	fileInterval = 500 * time.Millisecond
)

// selection is whether Service NAME leads to the pod, which takes both its label and its readiness.
type selection struct {
	hasLabel bool
	// changedAt is when hasLabel last changed.
	changedAt time.Time
	// readyAt is when a readiness probe first passed, or zero.
	readyAt time.Time
	// isLeaving is whether the pod is being deleted, and has handed its role over.
	isLeaving bool
}

// mayLeadHere reports whether clients may still come.
func (s selection) mayLeadHere(now time.Time) bool {
	wasEndpoint := !s.readyAt.IsZero() && s.readyAt.Before(s.changedAt)
	return s.hasLabel || (wasEndpoint && now.Sub(s.changedAt) < routingDelay)
}

// leadsHere reports whether clients are sure to come, to a server that has been open since some time.
func (s selection) leadsHere(openSince, now time.Time) bool {
	isOld := func(t time.Time) bool { return !t.IsZero() && now.Sub(t) >= routingDelay }
	return s.hasLabel && isOld(s.changedAt) && isOld(s.readyAt) && isOld(openSince)
}

func (n *Node) keepReadingFiles(ctx context.Context) {
	for ctx.Err() == nil {
		wait.For(ctx, fileInterval)
		n.readFiles()
	}
}

// readFiles takes in the pod's label and the settings. Settings that cannot be read stay as they were.
func (n *Node) readFiles() {
	label, _ := os.ReadFile(filepath.Join(agentapi.MountDir, agentapi.PrimaryServiceFile)) // it is empty without one
	settings, err := login.ReadSettings()
	n.update(func(s *state) {
		if hasLabel := string(label) == "true"; hasLabel != s.service.hasLabel {
			s.service.hasLabel, s.service.changedAt = hasLabel, time.Now()
		}
		if err == nil {
			s.key = settings.Passwords.Operator
			s.announced = settings.Announce.Of(n.PodName)
			s.wantsSentinel = settings.Sentinel != nil
		}
		s.roster.Self.Hostname = s.announced.Host
	})
}

// CheckReady is the last check of a readiness probe, given the server's latest answer.
func (n *Node) CheckReady(node *redisadmin.Node) (err error) {
	n.withState(func(s *state) {
		switch {
		case s.service.isLeaving:
			err = errors.New("the pod is stopping")
		case !node.Serving:
			err = errors.New("the node has no role")
		case s.service.readyAt.IsZero():
			s.service.readyAt = time.Now()
		}
	})
	return err
}

// Leave makes a pod that is being deleted unready, and passes its clients on until Service NAME no longer leads to it.
// While the operator is down the pod keeps its label, and only the probe takes it out.
func (n *Node) Leave(ctx context.Context) {
	n.update(func(s *state) { s.service.isLeaving = true })
	ctx, cancel := context.WithTimeout(ctx, probeDelay+routingDelay)
	defer cancel()
	_ = n.await(ctx, func(s *state) bool { // the pod stops either way
		if s.run == nil {
			return true
		}
		for _, p := range s.peers {
			if p.answer.IsDirect { // a Service that has a ready pod leads to none that is being deleted
				return true
			}
		}
		now := time.Now()
		return !s.service.mayLeadHere(now) && now.Sub(s.run.servedAt) >= routingDelay
	})
}

// keepClientsDirect ends the connections that the agent passes on: those to a primary that has been replaced, and all
// of them once the Service leads straight to the primary. The latter happens only once for each such change, since
// clients that still come here have no other way.
func (n *Node) keepClientsDirect(ctx context.Context) {
	var wasDirect bool
	n.watchPrimary(ctx, func(primary agentapi.Report) {
		var isDirect bool
		n.withState(func(s *state) {
			isDirect = primary.IsDirect && (primary.ID == s.roster.Self.ID || !s.service.mayLeadHere(time.Now()))
		})
		if isDirect && !wasDirect {
			n.doors.disconnect(func(agentapi.Report) bool { return true })
		}
		wasDirect = isDirect
		n.doors.disconnect(func(to agentapi.Report) bool { return to.ID != primary.ID && to.Epoch <= primary.Epoch })
	})
}
