package worker

import (
	"context"

	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// restore empties the cluster and fills it. It logs in as a user that exists only while clients are
// locked out, so a Job that runs late or twice cannot touch their data.
func (w *Worker) restore(ctx context.Context) (workerapi.Result, error) {
	admin := login.RestoreAdmin(w.Settings)
	defer admin.Close()
	primaries, err := w.ownPrimaries(ctx, admin)
	if err != nil {
		return workerapi.Result{}, failure.WithReason(workerapi.TargetFailed, err)
	}
	t := newTarget(admin, primaries, w.databases())
	if err := t.flushAll(ctx); err != nil {
		return workerapi.Result{}, err
	}
	if w.Server != nil {
		err = w.loadFromServer(ctx, t)
	} else {
		err = w.loadFromStore(ctx, t)
	}
	if err != nil {
		return workerapi.Result{}, err
	}
	if err := t.awaitDurable(ctx, w.Snapshots); err != nil {
		return workerapi.Result{}, failure.WithReason(workerapi.TargetFailed, err)
	}
	return workerapi.Result{
		Keys:         t.keys.Load(),
		ModuleData:   t.skippedModuleData.Load(),
		MixedLibrary: t.libraries.conflicting,
	}, nil
}

// parallelFiles is how many stored files are read at once. It bounds the memory of a restore.
const parallelFiles = 4

// loadFromStore fills the target from the files at the task's path.
func (w *Worker) loadFromStore(ctx context.Context, t *target) error {
	sources, err := w.storedSources(ctx)
	if err != nil {
		return err
	}
	if w.UsesServer {
		return w.loadWithServer(ctx, t, sources, 1)
	}
	// Every file is verified before any is loaded, because a server that is sent a damaged value can crash.
	if err := forEachSource(ctx, sources, parallelFiles, t.verify); err != nil {
		return err
	}
	return forEachSource(ctx, sources, parallelFiles, t.load)
}

// loadFromServer fills the target from a snapshot of the task's Server.
func (w *Worker) loadFromServer(ctx context.Context, t *target) error {
	server := outsideServer{w}
	options, err := server.options()
	if err != nil {
		return failure.OfSource(err)
	}
	locating, cancel := context.WithTimeout(ctx, idleTimeout)
	defer cancel()
	seed, err := server.Locate(locating)
	if err != nil {
		return failure.OfSource(err)
	}
	admin := redisadmin.New(options)
	defer admin.Close()
	sources, err := liveSources(ctx, admin, seed, t.databases)
	if err != nil {
		return err
	}
	if w.UsesServer {
		return w.loadWithServer(ctx, t, sources, len(sources))
	}
	return forEachSource(ctx, sources, len(sources), t.load)
}
