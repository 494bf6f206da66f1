// Package backup is the work of the Jobs: taking a backup, restoring one, and finding or discarding its files.
// It never talks to the API server. A [Task] comes in on the command line, secrets come in as files, and
// the [Result] goes out as the pod's termination message.
package backup

import (
	"context"
	"errors"
	"fmt"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// The folders of a Job's pod, below Root. The cluster's settings are in agentapi.MountDir.
const (
	Root = "/var/slotkeeper"
	// StorageDir is the volume claim.
	StorageDir = "storage"
	// SpoolDir holds each part of an upload until it is sent.
	SpoolDir = "spool"
	// SecretDir holds the credentials of the store or the outside server.
	SecretDir = "secret"
)

// The files in SecretDir, beside those of TLS.
const (
	AccessKeyFile = "AWS_ACCESS_KEY_ID"
	SecretKeyFile = "AWS_SECRET_ACCESS_KEY"
	TokenFile     = "AWS_SESSION_TOKEN"
	PasswordFile  = "password"
)

// Verb is a kind of task.
type Verb string

// The kinds of task.
const (
	Take    Verb = "backup"
	Restore Verb = "restore"
	Discard Verb = "discard"
	Find    Verb = "find"
)

// NeedsCluster reports whether the task logs in to its cluster. The others work after that is gone.
func (v Verb) NeedsCluster() bool { return v == Take || v == Restore }

// Task is what one Job does. It holds no secrets.
type Task struct {
	Verb    Verb   `json:"verb"`
	Cluster string `json:"cluster"`
	// Seeds are addresses of the cluster's nodes, of which one has to answer.
	Seeds []string `json:"seeds,omitempty"`
	// Storage and Path say where the files are, unless a restore copies from Server.
	Storage *v1.Storage `json:"storage,omitempty"`
	Path    string      `json:"path,omitempty"`
	Server  *v1.Server  `json:"server,omitempty"`
	// Snapshots is whether the cluster keeps its data in snapshots alone, and must save after a restore.
	Snapshots bool `json:"snapshots,omitempty"`
}

// Result is what came of a Task.
type Result struct {
	// Reason is empty if it worked.
	Reason  Reason `json:"reason,omitempty"`
	Message string `json:"message,omitempty"`

	Keys    int64         `json:"keys"`
	Bytes   int64         `json:"bytes"`
	TakenAt time.Time     `json:"takenAt,omitzero"`
	Took    time.Duration `json:"took"`
	// Pause is how long a backup held writes up.
	Pause time.Duration `json:"pause,omitempty"`
	// ModuleData is whether a restore left out data that modules keep outside keys.
	ModuleData bool `json:"moduleData,omitempty"`
	// MixedLibrary names a library of functions for which the shards of a restore's source had different code.
	MixedLibrary string `json:"mixedLibrary,omitempty"`
}

// Worker carries out a Task.
type Worker struct {
	Task
	// Root holds StorageDir, SpoolDir and SecretDir.
	Root string
	// Settings say how to log in to the cluster.
	Settings agentapi.Settings

	watchdog watchdog
}

// Run does the work. If the volume hangs, it returns and leaves the work behind, for the process to end.
func (w *Worker) Run(ctx context.Context) Result { return w.runWatched(ctx, volumePatience) }

func (w *Worker) runWatched(ctx context.Context, patience time.Duration) Result {
	hang, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	w.watchdog = watchdog{patience, giveUp}
	done := make(chan Result, 1)
	go func() { done <- w.run(ctx) }()
	select {
	case result := <-done:
		return result
	case <-hang.Done():
		return Result{Reason: StoreUnreachable, Message: fmt.Sprintf("the volume has not answered for %s", patience)}
	}
}

func (w *Worker) run(ctx context.Context) Result {
	began := time.Now()
	work := map[Verb]func(context.Context) (Result, error){Take: w.take, Restore: w.restore, Discard: w.discard, Find: w.find}[w.Verb]
	if work == nil {
		return Result{Reason: JobFailed, Message: fmt.Sprintf("there is no task %q", w.Verb)}
	}
	result, err := work(ctx)
	switch {
	case err == nil:
		result.Took = time.Since(began)
		return result
	case errors.Is(ctx.Err(), context.Canceled):
		return Result{Reason: JobFailed, Message: "the Job's pod was stopped"}
	default:
		// Well within the 4 KiB of a termination message, however much of it has to be escaped.
		return Result{Reason: reasonOf(err), Message: fmt.Sprintf("%.600s", err)}
	}
}
