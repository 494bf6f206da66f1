// Package worker is the program in the pods of Jobs: it takes a backup, restores one, finds or discards its files, or
// follows a server. It never talks to the API server. Package workerapi has its input and its output.
package worker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// Worker carries out a Task.
type Worker struct {
	workerapi.Task
	// Root is the folder that holds StorageDir, SpoolDir and SecretDir.
	Root string
	// Settings say how to log in to the cluster.
	Settings agentapi.Settings
	// ReadSettings, if set, returns them as they are by now.
	ReadSettings func() (agentapi.Settings, error)
	// StorePatience is how long a request to a bucket is repeated. Zero means a minute.
	StorePatience time.Duration

	watchdog watchdog
}

// Run does the work. If the volume hangs, it returns without waiting for the work, and the process should exit.
func (w *Worker) Run(ctx context.Context) workerapi.Result {
	return w.runWithWatchdog(ctx, volumeCallTimeout)
}

func (w *Worker) runWithWatchdog(ctx context.Context, timeout time.Duration) workerapi.Result {
	// Only the watchdog ends this context. When ctx ends, the work still gets to clean up and to report.
	hung, reportHang := context.WithCancel(context.WithoutCancel(ctx))
	defer reportHang()
	w.watchdog = watchdog{timeout: timeout, onTimeout: reportHang}
	done := make(chan workerapi.Result, 1)
	go func() { done <- w.run(ctx) }()
	select {
	case result := <-done:
		return result
	case <-hung.Done():
		message := fmt.Sprintf("the volume has not answered for %s", timeout)
		return workerapi.Result{Reason: workerapi.StoreUnreachable, Message: message}
	}
}

func (w *Worker) run(ctx context.Context) workerapi.Result {
	began := time.Now()
	var result workerapi.Result
	var err error
	switch w.Verb {
	case workerapi.Take:
		result, err = w.takeBackup(ctx)
	case workerapi.Restore:
		result, err = w.restore(ctx)
	case workerapi.Follow:
		err = w.follow(ctx)
	case workerapi.Discard:
		err = w.discard(ctx)
	case workerapi.Find:
		result, err = w.find(ctx)
	default:
		return workerapi.Result{Reason: workerapi.JobFailed, Message: fmt.Sprintf("there is no task %q", w.Verb)}
	}
	switch {
	case err == nil:
		result.Took = time.Since(began)
		return result
	case errors.Is(ctx.Err(), context.Canceled):
		return workerapi.Result{Reason: workerapi.JobFailed, Message: "the Job's pod was stopped"}
	default:
		// 600 characters fit in the 4 KiB of a termination message, however many of them JSON has to escape.
		return workerapi.Result{
			Reason:      failure.ReasonOf(err),
			Message:     fmt.Sprintf("%.600s", err),
			Permanent:   remedyFor(err) == askUser,
			NeedsServer: errors.Is(err, rdb.ErrUnknownFormat),
		}
	}
}

func (w *Worker) databases() failure.Databases {
	if !w.Settings.Standalone {
		return failure.Databases{Count: 1}
	}
	return failure.Databases{IsStandalone: true, Count: uint64(w.Settings.Config.Databases())}
}
