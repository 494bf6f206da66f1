package agent

import (
	"context"
	"errors"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// watcher looks after one server, from its start to its end.
type watcher struct {
	pod          Options
	dir          datadir.Dir
	local        localClient
	peers        *peers
	shared       *sharedState
	mode         mode
	server       *process
	configurator *configurator
	recorder     *datadir.Recorder
	scripts      scriptGuard
	disk         diskGuard
	// hasAnswered is whether the server has got as far as answering commands.
	hasAnswered bool
}

// watch keeps the server's records and configuration current, until the server or the context ends. It kills a primary
// that has loaded too little, and then returns startup.ErrShortfall.
func (w *watcher) watch(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-w.server.ended:
			cancel()
		case <-ctx.Done():
		}
	}()
	for ctx.Err() == nil {
		w.recorder.MeasureAOF()
		node, err := sample(ctx, w.local, w.shared)
		interval := 50 * time.Millisecond
		switch {
		case errors.Is(err, startup.ErrShortfall):
			w.server.kill() // a primary that has just loaded still refuses clients: in cluster mode, for 2 s
			return err
		case resp.ErrorCode(err) == "BUSY":
			w.scripts.check(ctx, w.scriptTimeout())
			interval = quickSampling
		case err == nil:
			w.afterSample(ctx, node)
			interval = time.Second
			if w.configurator.isNewNode {
				interval = quickSampling
			}
		default:
			w.endIfHung(ctx)
		}
		select {
		case <-ctx.Done():
		case <-time.After(interval):
		case <-w.shared.wakeWatcher:
		}
	}
	return nil
}

// scriptTimeout reads the settings anew, because the configurator cannot take them up while the server is busy.
func (w *watcher) scriptTimeout() time.Duration {
	settings, err := login.ReadSettings()
	if err != nil {
		return w.configurator.settings.ScriptTimeout
	}
	return settings.ScriptTimeout
}

// afterSample does what is due each time that the server has answered.
func (w *watcher) afterSample(ctx context.Context, node *redisadmin.Node) {
	if !w.hasAnswered && w.configurator.replicasAwaitLoadCheck {
		warn("let the replicas in", w.local.admitReplicas(ctx, w.pod.Shard))
	}
	w.hasAnswered = true
	w.mode.NoteSample(node.Info)
	pauseIfOutvoted(ctx, w.local, node, w.configurator.settings)

	if mark, ok := w.dir.OffsetAnchor(node.Info); ok {
		w.shared.update(func(s *state) { s.aofAnchor = mark })
	}
	err := w.recorder.Record(node, w.shared.snapshot().Copy, w.configurator.fsyncDelay())
	warn("record the state of the data", err)

	w.disk.noteAOFLoss(w.recorder.Loss(), node.Info.AOF)
	w.disk.check(ctx, node, w.configurator.settings.Persistence)
	warn("judge the files that were set aside", judgeSetAside(ctx, w.dir, w.shared, node))

	settingsErr := w.configurator.apply(ctx, node)
	warn("apply the settings", settingsErr)
	w.shared.update(func(s *state) {
		s.Saved = w.recorder.Saved()
		s.Health.SettingsError = ""
		if settingsErr != nil {
			s.Health.SettingsError = settingsErr.Error()
		}
		if time.Since(w.server.startedAt) > steadyAfter {
			s.forgetCrashes()
		}
	})
}
