package worker

import (
	"context"
	"log/slog"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// discard removes the files of the backup at the task's path, and what its earlier attempts have left.
func (w *Worker) discard(ctx context.Context) error {
	from, err := w.openStore(ctx)
	if err != nil {
		return err
	}
	for _, folder := range append([]string{w.Path}, w.EarlierPaths...) {
		if err := removeBackup(ctx, from, folder); err != nil {
			return err
		}
	}
	return nil
}

// removeUnfinished frees the room of attempts that could not clean up after themselves. A folder with a manifest
// stays: its Job has only failed to report, and it may be the best copy there is.
func removeUnfinished(ctx context.Context, from store, folders []string) {
	for _, folder := range folders {
		if _, err := readManifest(ctx, from, folder); failure.ReasonOf(err) == workerapi.BackupNotFound {
			removeFailedBackup(ctx, from, folder)
		}
	}
}

// removeFailedBackup frees the room that a failed backup takes, also when the pod is being stopped.
func removeFailedBackup(ctx context.Context, from store, folder string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 20*time.Second)
	defer cancel()
	if err := removeBackup(ctx, from, folder); err != nil {
		slog.Warn("Could not remove the unfinished files", "cause", err)
	}
}

// removeBackup removes only the files that a backup writes. The manifest goes first, so that a backup that is half
// removed is never taken for complete.
func removeBackup(ctx context.Context, from store, folder string) error {
	isManifest := func(name string) bool { return name == manifestFile }
	if err := from.removeAll(ctx, folder, isManifest); err != nil {
		return err
	}
	return from.removeAll(ctx, folder, shardFilePattern.MatchString)
}
