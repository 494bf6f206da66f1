package act

import (
	"context"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// advanceRestore takes the restore's step, and adds to the outcome whether it worked.
func (a *Actor) advanceRestore(
	ctx context.Context, owner kube.Owner, admin *redisadmin.Admin, seen pass.Observation, step restore.Decision,
	outcome *pass.Outcome,
) {
	var err error
	switch {
	case step.Start != nil && step.Start.Verb == workerapi.Restore && len(outcome.Errors) > 0:
		return // it was planned for a cluster with nothing amiss
	case step.Start != nil:
		err = startRestore(ctx, owner, *step.Start, seen.Objects, a.agentImage)
	case step.RemoveOrphan:
		err = owner.DeleteJob(ctx, seen.Restore.Orphan)
	case step.LeavesPod:
		err = owner.Delete(ctx, seen.Restore.Job, client.PropagationPolicy(metav1.DeletePropagationBackground))
	case step.Instruct != nil:
		key := outcome.Settings.Passwords.Operator
		outcome.SourceIsHeld, err = instructWorker(ctx, seen.Restore.JobState.PodIP, key, *step.Instruct)
	case step.Open:
		if err = openToWrites(ctx, admin, seen.Nodes.Shards, outcome.Settings); err == nil {
			restore.CutOverOf(step.Status).OpenedAt = new(metav1.NowMicro()) // it was planned for a moment ago
		}
	case step.RemoveJob:
		err = owner.DeleteJob(ctx, seen.Restore.Job)
	case step.UnmarkClaims:
		err = patchClaims(ctx, owner.Client, seen.Objects, func(claim *corev1.PersistentVolumeClaim) {
			delete(claim.Annotations, resources.AnnotationRestoring)
		})
		outcome.SourceIsHeld = err == nil && restore.CutOverOf(step.Status) != nil
	}
	outcome.AddError(err)
	// A Job whose deletion seems to have failed may be gone, and its failure must not go with it.
	outcome.RestoreAdvanced = err == nil || step.RemoveJob
}

func startRestore(
	ctx context.Context, owner kube.Owner, task workerapi.Task, objects pass.Objects, workerImage string,
) error {
	if err := owner.PrepareTask(ctx, owner.Cluster.Namespace, &task); err != nil {
		return err
	}
	user, err := owner.WorkerUser(ctx, owner.Cluster.Namespace, owner.Cluster.Name, nil)
	if err != nil {
		return err
	}
	job, err := resources.RestoreJob(owner.Cluster, task, resources.PodOptions{AgentImage: workerImage, User: user})
	if err != nil {
		return plan.Refuse(plan.InvalidSpec, fmt.Errorf("restore: %w", err))
	}
	if task.CutOver == nil { // after that, the volumes hold clients' writes
		err = patchClaims(ctx, owner.Client, objects, func(claim *corev1.PersistentVolumeClaim) {
			metav1.SetMetaDataAnnotation(&claim.ObjectMeta, resources.AnnotationRestoring, string(task.Verb))
		})
	}
	if err != nil {
		return err
	}
	return owner.Create(ctx, job)
}

func patchClaims(
	ctx context.Context, c kube.Client, objects pass.Objects, edit func(*corev1.PersistentVolumeClaim),
) error {
	for _, claim := range objects.Claims {
		if err := kube.Patch(ctx, c, claim, edit); err != nil {
			return err
		}
	}
	return nil
}
