package controllers

import (
	"context"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/backup"
)

// discard removes a backup's files, and then the backup. One that a cluster is being restored from waits.
func (r backupReconciler) discard(ctx context.Context, b *v1.RedisBackup) error {
	if b.Status.Path == "" {
		return r.remove(ctx, b)
	}
	var clusters v1.RedisClusterList
	if err := r.client.List(ctx, &clusters, client.InNamespace(b.Namespace)); err != nil || slices.ContainsFunc(clusters.Items, func(rc v1.RedisCluster) bool { return needsBackup(&rc, b) }) {
		return err
	}
	if b.Status.State != v1.BackupDiscarding { // first, so that it never counts as complete without its files
		setBackupState(b, v1.BackupDiscarding, v1.BackupDiscarding, "its files are being removed")
		return nil
	}
	job, err := r.findJob(ctx, b, resources.BackupJobName(b, backup.Discard))
	if err != nil {
		return err
	}
	if job == nil {
		if job, err = r.backupJob(ctx, b, backup.Discard); err != nil {
			return err
		}
		return r.create(ctx, job)
	}
	switch state, err := r.observeJob(ctx, job); {
	case err != nil || state.result == nil || job.DeletionTimestamp != nil:
		return err
	case state.result.Reason == "":
		return r.remove(ctx, b)
	case isRetryDue(b, job, time.Now()):
		if err := r.removeJob(ctx, job); err != nil {
			return err
		}
		fallthrough
	default:
		return refusal{plan.Reason(state.result.Reason), fmt.Errorf("remove its files: %s", state.result.Message)}
	}
}

// isRetryDue doubles the wait after each Job that failed, since a wrong bucket stays wrong.
func isRetryDue(b *v1.RedisBackup, failed *batchv1.Job, now time.Time) bool {
	tried := time.Duration(math.MaxInt64)
	for _, c := range b.Status.Conditions { // one of them turned false when the discarding began
		tried = min(tried, failed.CreationTimestamp.Sub(c.LastTransitionTime.Time))
	}
	return now.Sub(failed.CreationTimestamp.Time) > min(max(tried, time.Minute), 24*time.Hour)
}

// needsBackup reports whether a cluster has still to be filled from a backup, or from one of its files.
func needsBackup(rc *v1.RedisCluster, b *v1.RedisBackup) bool {
	from := rc.Spec.Restore
	return from != nil && !isRestored(rc.Status.Restore) && b.IsComplete() &&
		(from.BackupName == b.Name || strings.Contains(path.Clean("/"+from.Path)+"/", "/"+b.Status.Path+"/"))
}
