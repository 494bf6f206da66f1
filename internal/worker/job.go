package worker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"

	corev1 "k8s.io/api/core/v1"

	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// RunJob is the whole life of a Job's pod. It decodes a Task from JSON, carries it out, and leaves the Result as the
// pod's termination message. It returns an error if the task has failed, so that the pod fails too.
func RunJob(ctx context.Context, encodedTask string) error {
	w := Worker{Root: workerapi.Root, ReadSettings: login.ReadSettings}
	if err := json.Unmarshal([]byte(encodedTask), &w.Task); err != nil {
		return fmt.Errorf("read the task: %w", err)
	}
	if w.Verb.NeedsCluster() {
		settings, err := login.ReadSettings()
		if err != nil {
			return err
		}
		w.Settings = settings
	}

	slog.Info("Starting", "task", w.Verb, "cluster", w.Cluster, "path", w.Path)
	result := w.Run(ctx)
	writeErr := writeTerminationMessage(result)
	if result.Reason != "" {
		return errors.Join(fmt.Errorf("%s: %s", result.Reason, result.Message), writeErr)
	}
	slog.Info("Done", "keys", result.Keys, "took", result.Took)
	return writeErr
}

func writeTerminationMessage(result workerapi.Result) error {
	encoded, _ := json.Marshal(result) // plain data always encodes
	return os.WriteFile(corev1.TerminationMessagePathDefault, encoded, 0o600)
}
