//go:build fleet

package fleet

import (
	"context"
	"encoding/json"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/lease"
	"github.com/slotkeeper/slotkeeper/internal/signed"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

var savedAt = time.Now()

// agents answers as the agent at whichever address was dialled.
func (w *world) agents() http.Handler {
	return http.HandlerFunc(func(response http.ResponseWriter, r *http.Request) {
		m := w.memberAt(r.Context().Value(http.LocalAddrContextKey).(net.Addr))
		status, changed := m.agentStatus()
		switch {
		case status == nil:
			panic(http.ErrAbortHandler) // which drops the connection
		case r.URL.Path == agentapi.StatusPath:
			_ = json.NewEncoder(response).Encode(status) // it fails only if the caller has gone
		case r.URL.Path == agentapi.NewsPath && agentapi.ParseSeen(r.URL.Query()).Stamp == status.Stamp:
			m.countListeners(1)
			defer m.countListeners(-1)
			select {
			case <-changed:
			case <-r.Context().Done():
			}
		}
	})
}

func (c *cluster) countListeners(more int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.listeners += more
}

// agentStatus returns nil for a member that is lost.
func (m *member) agentStatus() (status *agentapi.Status, changed <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.isLost {
		return nil, nil
	}
	status = &agentapi.Status{
		PodUID:    m.podUID,
		Phase:     agentapi.Starting,
		Inspected: true,
		NodeID:    m.id,
		Copy: agentapi.Copy{
			Grade: agentapi.Whole, Live: true, ReplID: string(m.primary().id), At: time.Now(), Keys: keysPerShard,
		},
		Saved:          agentapi.KeyCount{Keys: keysPerShard, At: savedAt},
		AdmitsReplicas: true,
		Lease:          agentapi.LeaseStatus{IsKnown: true, Granted: !m.isPrimary && !m.primary().isLost},
		Applied:        agentapi.Applied{Revision: m.settings.Revision},
		Stamp:          strconv.Itoa(m.stamp),
	}
	if m.hasStarted() {
		status.Phase = agentapi.Running
	}
	return status, m.changed
}

// checkOn has every agent check on the arbiter as a real one does, each time over a new connection to either operator.
func (w *world) checkOn(ctx context.Context, operators []*operator) {
	transport := &http.Transport{DisableKeepAlives: true}
	check := func(m *member, o *operator) {
		m.mu.Lock()
		key, request := m.settings.Passwords.Operator, lease.Request{Pod: lease.Pod{Name: m.pod, UID: m.podUID}}
		m.mu.Unlock()
		if request.Pod.UID == "" {
			return
		}
		url := "http://" + o.arbiter + agentapi.ArbiterPath(m.namespace, m.name)
		if _, err := signed.Post[lease.Request, lease.Reply](ctx, transport, url, key, request); err == nil {
			w.checks.Add(1)
		}
	}
	for i, m := range slices.Collect(maps.Values(w.byIP)) {
		go func() {
			wait.For(ctx, agentapi.CheckInterval*time.Duration(i)/time.Duration(len(w.byIP))) // pods start at all times
			for turn := i; ctx.Err() == nil; turn++ {
				wait.For(ctx, time.Until(agentapi.NextCheck(time.Now())))
				check(m, operators[turn%len(operators)])
			}
		}()
	}
}
