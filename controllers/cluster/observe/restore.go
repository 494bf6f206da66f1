package observe

import (
	"context"
	"time"

	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

func readRestore(
	ctx context.Context, reader kube.Reader, rc *v1.RedisCluster, objects pass.Objects,
) (restore.Observation, error) {
	job, err := reader.FindJob(ctx, rc, resources.RestoreJobName(rc.Name))
	if err != nil {
		return restore.Observation{}, err
	}
	seen := restore.Observation{Job: job}
	for _, claim := range objects.Claims {
		task := claim.Annotations[resources.AnnotationRestoring]
		seen.ClaimsAreMarked = seen.ClaimsAreMarked || task != ""
		seen.WasFollowing = seen.WasFollowing || task == string(workerapi.Follow)
	}
	if job == nil {
		seen.Orphan, err = reader.FindOrphanJob(ctx, rc, resources.RestoreJobName(rc.Name))
	}
	status := rc.Status.Restore
	isUnderWay := rc.Spec.Restore != nil && !rc.Spec.Paused && !restore.HasEnded(status)
	if job != nil && (isUnderWay || restore.HasFollowed(status)) {
		seen.JobState, seen.JobErr = reader.JobState(ctx, job)
	} else if isUnderWay && rc.Spec.Restore.BackupName != "" {
		key := client.ObjectKey{Namespace: rc.Namespace, Name: rc.Spec.Restore.BackupName}
		seen.Source, seen.SourceErr = findBackup(ctx, reader, key)
	}
	return seen, err
}

// askWorker adds the report of a worker that follows a source.
func (o *Observer) askWorker(
	ctx context.Context, rc *v1.RedisCluster, stored *agentapi.Settings, seen *restore.Observation,
) {
	if !restore.HasFollowed(rc.Status.Restore) || seen.JobState.PodIP == "" || stored == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	var onlyReport workerapi.Instruction
	report, err := o.connections.agents.Instruct(ctx, seen.JobState.PodIP, stored.Passwords.Operator, onlyReport)
	if seen.ReportErr = err; err == nil {
		seen.Report = &report
	}
}

// findBackup returns nil if there is no such backup.
func findBackup(ctx context.Context, reader kube.Reader, key client.ObjectKey) (*v1.RedisBackup, error) {
	b := &v1.RedisBackup{}
	if err := reader.Cache.Get(ctx, key, b); err != nil {
		return nil, client.IgnoreNotFound(err)
	}
	return b, nil
}
