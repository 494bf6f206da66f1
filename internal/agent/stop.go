package agent

import (
	"context"
	"errors"
	"syscall"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/resp"
)

// stop ends the server without losing a write. It takes at most half the grace period to hand over,
// which leaves the rest for saving.
func (w *watcher) stop(ctx context.Context) {
	w.shared.update(func(s *state) { s.Phase = agentapi.Stopping })
	handoverCtx, cancelHandover := context.WithTimeout(ctx, w.pod.Grace/2)
	defer cancelHandover()
	steppedDown := w.stepDown(handoverCtx)
	if steppedDown {
		w.mode.Leave(handoverCtx)
	}

	// Writes are paused, so that none comes after the last record. A server that cannot pause is stopped all the same.
	sampleCtx, cancelSample := context.WithTimeout(ctx, 2*replyTimeout)
	defer cancelSample()
	_, _ = w.local.pool().Do(sampleCtx, "CLIENT", "PAUSE", "60000", "WRITE")
	w.recorder.MeasureAOF()
	node, sampleErr := sample(sampleCtx, w.local, w.shared)

	mustNotSave := errors.Is(sampleErr, startup.ErrShortfall)
	cannotSave := resp.ErrorCode(sampleErr) == "BUSY"
	if mustNotSave || cannotSave || w.shared.snapshot().Lease.Fenced {
		w.server.kill()
	}
	terminate(w.server, w.shared)
	if sampleErr == nil && w.server.cmd.ProcessState.Success() {
		warn("record the state of the data", w.recorder.Record(node, w.shared.snapshot().Copy, 0))
	}
}

// stepDown hands the node's slots to a replica, and reports whether the node is now without any.
func (w *watcher) stepDown(ctx context.Context) bool {
	began := time.Now()
	for ctx.Err() == nil && !w.server.hasEnded() {
		node, err := sample(ctx, w.local, w.shared)
		last := w.shared.snapshot()
		switch {
		case last.Lease.Fenced && last.isDeposed:
			return false
		case err == nil && !leads(node):
			return true
		case err == nil:
			err = handOver(ctx, w.peers, w.shared, node, w.pod.PodIP, anyReplica)
			if err == nil {
				continue
			}
		case resp.ErrorCode(err) == "BUSY":
			// The script would end with the server anyway, and until then the server can neither hand over nor save.
			if time.Since(began) > w.pod.Grace/4 {
				w.scripts.kill(ctx, w.scripts.running())
			}
			w.scripts.check(ctx, w.scriptTimeout())
		case last.servedAt.IsZero(): // the server is still loading
			return false
		}
		warn("hand over", err)
		if errors.Is(err, errNoSuccessor) {
			return false
		}
		wait.For(ctx, 100*time.Millisecond)
	}
	return false
}

// terminate sends SIGTERM until the server ends, because a server declines it while it writes its first AOF. A server
// that cannot save declines for ever, so it is killed if another node has its data.
func terminate(server *process, shared *sharedState) {
	for {
		_ = server.cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
		select {
		case <-server.ended:
			return
		case <-time.After(time.Second):
		}
		last := shared.snapshot()
		if last.Health.Disk != "" && !last.wasLeading() {
			server.kill()
		}
	}
}
