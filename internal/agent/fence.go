package agent

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/fuse"
	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/lease"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// fence guards invariant 7: it has a primary's server suspended before one of its leases runs out. A server that only
// refused writes would still vote, so that both sides of a partition could get a primary for the same shard.
type fence struct {
	// server and fuse are nil unless the pod runs a primary.
	server *process
	fuse   *fuse.Fuse
}

func (f *fence) isUp() bool { return f.fuse != nil && f.fuse.HasBlown() }

// follow moves the deadline to that of the leases. The primary is nil if the pod runs none. A fence that is up stays.
func (f *fence) follow(primary *process, leases *lease.Holder) {
	if primary != f.server {
		if f.fuse != nil {
			f.fuse.Remove()
		}
		*f = fence{server: primary}
		if primary != nil {
			f.fuse = fuse.New(primary.cmd.Process)
		}
	}
	if f.fuse != nil && !f.isUp() {
		f.move(leases)
	}
}

// move resumes a server that is suspended, if its leases allow.
func (f *fence) move(leases *lease.Holder) {
	if deadline, isBound := leases.Deadline(); isBound {
		warn("set the fence", f.fuse.Set(clockOrigin.Add(time.Duration(deadline))))
	} else {
		f.fuse.Remove()
	}
}

// watchFence decides what becomes of a server that is suspended. It is killed once a replica has taken over, because it
// would otherwise acknowledge the writes that wait in its sockets. It goes on if its leases are renewed or gone.
func (h *leaseHolder) watchFence(ctx context.Context, peers *peers) {
	for ; ctx.Err() == nil; wait.For(ctx, leaseTick) {
		last := h.shared.snapshot()
		if !last.Lease.Fenced || last.server == nil || last.lastNode == nil {
			continue
		}
		h.shared.noteIncident(agentapi.Fenced, "the server was suspended, because a replica's lease ran out")
		// The leases are read first. A replica may have been elected while the arbiter was down, and not have claimed.
		mayGoOn := h.allowsWrites()
		if hasSuccessor(ctx, peers, &last.lastNode.Table) {
			slog.Warn("Ending the fenced server, because a replica has taken over")
			last.server.kill()
			continue
		}
		h.change(func(leases *lease.Holder) {
			if mayGoOn && h.fence.server == last.server {
				h.fence.move(leases)
			}
		})
	}
}

// noteReplacement is for when a replica has become the primary. After a handover, a sample shows that there is nothing
// to fence. A server that hangs has lost an election, and would acknowledge the writes that wait for it when it wakes.
func (h *leaseHolder) noteReplacement(ctx context.Context) {
	const hangsAfter = 3 * time.Second
	if time.Since(h.shared.snapshot().answeredAt) < hangsAfter {
		_, _ = recentSample(ctx, h.local, h.shared) // without one, the lease runs out
		return
	}
	h.change(func(*lease.Holder) {
		if h.fence.fuse != nil {
			warn("set the fence", h.fence.fuse.Set(time.Now()))
		}
	})
}

func (h *leaseHolder) allowsWrites() (allows bool) {
	h.change(func(*lease.Holder) { allows = h.isBeforeDeadline() })
	return allows
}

// mayWrite is allowsWrites for a caller that comes often. It also fails for a server that has yet to be resumed.
func (h *leaseHolder) mayWrite() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return !h.fence.isUp() && h.isBeforeDeadline()
}

// isBeforeDeadline also holds while the leases set none. The caller holds h.mu.
func (h *leaseHolder) isBeforeDeadline() bool {
	deadline, isBound := h.leases.Deadline()
	return !isBound || instantNow() < deadline
}

func hasSuccessor(ctx context.Context, peers *peers, table *redisadmin.Table) bool {
	admin, err := peers.admin()
	ownsSlots := func(r startup.Replica) bool { return r.Answers() && r.Node.OwnsSlots() }
	return err == nil && slices.ContainsFunc(askReplicas(ctx, admin, table), ownsSlots)
}

// pauseIfOutvoted holds a primary's writes back while one of its replicas may be about to be elected without it. The
// pause lasts until the next sample, and the one after.
func pauseIfOutvoted(ctx context.Context, local localClient, node *redisadmin.Node, settings agentapi.Settings) {
	if settings.WhyNoLeases() != "" || !leads(node) || !node.Serving {
		return
	}
	if lease.MayBeOutvoted(node.Table, settings.Config.NodeTimeout(), node.Info.Time) {
		slog.Warn("Pausing writes, because a replica and most primaries do not answer")
		_, err := local.do(ctx, "CLIENT", "PAUSE", "2500", "WRITE")
		warn("pause writes", err)
	}
}
