package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// hungAfter is how long a server may give no reply at all. One that is loading or syncing does reply.
	hungAfter = 5 * time.Minute
	// readyWait lets a probe wait for the node, so that a pod is ready the moment that its node is.
	readyWait = 1800 * time.Millisecond
)

// serveHTTP answers the probes and reports the status. No endpoint changes anything.
func (a *agent) serveHTTP(ctx context.Context) (stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprintf(":%d", agentapi.AgentPort))
	if err != nil {
		return nil, fmt.Errorf("listen for probes: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+agentapi.StatusPath, func(w http.ResponseWriter, r *http.Request) { _ = json.NewEncoder(w).Encode(a.report(r.Context())) })
	mux.HandleFunc("GET "+agentapi.LivePath, func(w http.ResponseWriter, _ *http.Request) { answerProbe(w, a.snapshot().checkAlive(time.Now())) })
	mux.HandleFunc("GET "+agentapi.ReadyPath, func(w http.ResponseWriter, r *http.Request) { answerProbe(w, a.awaitReady(r.Context())) })
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 5 * time.Second}
	go func() { _ = server.Serve(listener) }()
	return func() { _ = server.Close() }, nil
}

// report returns the status, with a fresh sample if the server gives one.
func (a *agent) report(ctx context.Context) agentapi.Status {
	if a.snapshot().Phase == agentapi.Stopping { // its server may be saving, and its primary must not wait to hear that it goes
		brief, cancel := context.WithTimeout(ctx, sampleTimeout/4)
		defer cancel()
		ctx = brief
	}
	_, err := a.sample(ctx)
	status := a.snapshot().Status
	status.AdmitsReplicas = err == nil && a.admitsReplicas(ctx)
	return status
}

func answerProbe(w http.ResponseWriter, objection error) {
	if objection != nil {
		http.Error(w, objection.Error(), http.StatusServiceUnavailable)
	}
}

// checkAlive objects only to what a restart of the container would cure.
func (l life) checkAlive(now time.Time) error {
	if silence := now.Sub(l.answeredAt); l.server != nil && silence > hungAfter {
		return fmt.Errorf("the server has not answered for %s", silence.Round(time.Second))
	}
	return nil
}

func (a *agent) awaitReady(ctx context.Context) error {
	for deadline := time.Now().Add(readyWait); ; wait.For(ctx, 100*time.Millisecond) {
		if objection := a.checkReady(ctx); objection == nil || ctx.Err() != nil || time.Now().After(deadline) {
			return objection
		}
	}
}

// checkReady passes a node that can direct clients and, if it is a replica, could take over.
func (a *agent) checkReady(ctx context.Context) error {
	node, err := a.recentSample(ctx)
	if status := a.snapshot(); status.IsStopped() {
		return errors.New(status.Problem)
	}
	switch {
	case err != nil:
		return err
	case node.AssignedSlots().IsEmpty():
		return errors.New("the node has not joined its cluster")
	case node.Info.Replication.IsReplica && !node.Info.Replication.LinkUp:
		return errors.New("the replica is not linked to its primary")
	case !a.wasReady.Load() && node.Self.Hostname != "" && slices.ContainsFunc(node.Others, isNamelessOwner):
		return errors.New("the node has not learnt every primary's host name")
	default:
		a.wasReady.Store(true)
		return nil
	}
}

// isNamelessOwner reports whether a redirect to the node would name the host "?".
func isNamelessOwner(e redisadmin.Entry) bool {
	return e.Connected && !e.Slots.IsEmpty() && e.Hostname == ""
}
