package agent

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/standalone"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/login"
)

// hangTime is how long a standalone primary may give no reply before it is replaced. It is Sentinel's default.
const hangTime = 30 * time.Second

// startStandalone makes the agent that of a standalone server, until the context ends.
func (a *agent) startStandalone(ctx context.Context) error {
	settings, err := login.ReadSettings()
	if err != nil {
		return err
	}
	node := standalone.New(standalone.Options{
		PodName:  a.pod.PodName,
		PodIP:    a.pod.PodIP,
		Dir:      a.dir,
		Server:   newLocalClient(a.password).pool(),
		MayWrite: a.holder.mayWrite,
		HandOver: a.handOverOnRequest,
	})
	a.local.admin.Bus = node
	a.mode = node
	return node.Start(ctx, settings)
}

// handOverOnRequest goes on if its caller leaves, because the primary is paused meanwhile.
func (a *agent) handOverOnRequest(ctx context.Context) error {
	ctx = context.WithoutCancel(ctx)
	node, err := sample(ctx, a.local, a.shared)
	if err != nil {
		return err
	}
	if !leads(node) || a.shared.snapshot().Phase != agentapi.Running {
		return errors.New("a failover is in progress")
	}
	return handOver(ctx, a.peers, a.shared, node, a.pod.PodIP, hasWorkingDisk)
}

// endIfHung kills a standalone primary that hangs, since no election will replace it. That takes a replica with every
// write that the server is known to have made (invariant 2), which then takes over as after a crash.
func (w *watcher) endIfHung(ctx context.Context) {
	last := w.shared.snapshot()
	if !w.pod.Standalone || !last.wasLeading() || time.Since(last.answeredAt) < hangTime {
		return
	}
	if hasCurrentReplica(ctx, w.peers, last.lastNode) {
		message := "the server gave no reply for " + hangTime.String() + ", so it was ended for a replica to take over"
		slog.Warn("Ending the server, which hangs")
		w.shared.noteIncident(agentapi.FailedOver, message)
		w.server.kill()
	}
}
