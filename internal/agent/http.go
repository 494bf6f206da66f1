package agent

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// hungAfter is how long a server may give no reply at all. One that is loading or syncing does reply.
	hungAfter = 5 * time.Minute
	// readyWait is how long a readiness probe waits for the node, so that a pod is ready the moment that its node is.
	readyWait = 1800 * time.Millisecond
)

// httpAPI answers the kubelet's probes, reports the status and any news, and takes signed requests.
type httpAPI struct {
	local    localClient
	shared   *sharedState
	mode     mode
	shard    int
	renewals http.Handler
	releases http.Handler
	// wasReady is whether a readiness probe has ever passed.
	wasReady atomic.Bool
}

// serve listens in the background until stop is called.
func (h *httpAPI) serve(ctx context.Context) (stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprintf(":%d", agentapi.AgentPort))
	if err != nil {
		return nil, fmt.Errorf("listen for probes: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+agentapi.StatusPath, func(w http.ResponseWriter, r *http.Request) {
		_ = json.NewEncoder(w).Encode(h.status(r.Context())) // it fails only if the caller has gone
	})
	mux.HandleFunc("GET "+agentapi.LivePath, func(w http.ResponseWriter, _ *http.Request) {
		answerProbe(w, h.shared.snapshot().checkAlive(time.Now()))
	})
	mux.HandleFunc("GET "+agentapi.ReadyPath, func(w http.ResponseWriter, r *http.Request) {
		answerProbe(w, h.awaitReady(r.Context()))
	})
	mux.HandleFunc("GET "+agentapi.NewsPath, h.awaitNews)
	mux.Handle("POST "+agentapi.LeasePath, h.renewals)
	mux.Handle("POST "+agentapi.ReleasePath, h.releases)
	mux.Handle("POST "+agentapi.OpenPath, openingHandler(h.shared))
	h.mode.Handle(mux)
	server := &http.Server{Handler: mux, ReadTimeout: 5 * time.Second, IdleTimeout: 10 * time.Minute}
	go func() { _ = server.Serve(listener) }() // it always ends with an error, also when it is closed
	return func() {
		// The answer that ends a lease may still be on its way out.
		briefly, cancel := context.WithTimeout(context.WithoutCancel(ctx), 100*time.Millisecond)
		defer cancel()
		_ = server.Shutdown(briefly) // the process ends next, with whatever is left
	}, nil
}

// status returns the agent's report, with a fresh sample if the server gives one.
func (h *httpAPI) status(ctx context.Context) agentapi.Status {
	// A stopping server may be too busy saving to answer, and its primary must hear at once that it is stopping.
	if h.shared.snapshot().Phase == agentapi.Stopping {
		brief, cancel := context.WithTimeout(ctx, replyTimeout/4)
		defer cancel()
		ctx = brief
	}
	_, err := sample(ctx, h.local, h.shared)
	status := h.stampedStatus()
	status.AdmitsReplicas = err == nil && h.local.admitsReplicas(ctx, h.shard)
	return status
}

func answerProbe(w http.ResponseWriter, problem error) {
	if problem != nil {
		http.Error(w, problem.Error(), http.StatusServiceUnavailable)
	}
}

// checkAlive fails only for what a restart of the container would cure.
func (r serverRun) checkAlive(now time.Time) error {
	silence := now.Sub(r.answeredAt)
	if r.server != nil && silence > hungAfter {
		return fmt.Errorf("the server has not answered for %s", silence.Round(time.Second))
	}
	return nil
}

// awaitReady repeats checkReady until it passes, for up to readyWait.
func (h *httpAPI) awaitReady(ctx context.Context) error {
	deadline := time.Now().Add(readyWait)
	for {
		problem := h.checkReady(ctx)
		isStopping := h.shared.snapshot().Phase == agentapi.Stopping
		if problem == nil || isStopping || ctx.Err() != nil || time.Now().After(deadline) {
			return problem
		}
		wait.For(ctx, 100*time.Millisecond)
	}
}

// checkReady passes a node that can redirect clients and, if it is a replica, could take over.
func (h *httpAPI) checkReady(ctx context.Context) error {
	node, err := recentSample(ctx, h.local, h.shared)
	status := h.shared.snapshot().Status
	switch {
	case status.IsStopped():
		return errors.New(status.Problem)
	case err != nil:
		return err
	case node.AssignedSlots().IsEmpty():
		return errors.New("the node has not joined its cluster")
	case isUnlinkedReplica(node.Info):
		return errors.New("the replica is not linked to its primary")
	case !h.wasReady.Load() && node.Self.Hostname != "" && slices.ContainsFunc(node.Others, isOwnerWithoutHostname):
		return errors.New("the node has not learnt every primary's host name")
	default:
		h.wasReady.Store(true)
		return h.mode.CheckReady(node)
	}
}

// isOwnerWithoutHostname reports whether a redirect to the node would name the host "?".
func isOwnerWithoutHostname(e redisadmin.Entry) bool {
	return e.Connected && !e.Slots.IsEmpty() && e.Hostname == ""
}
