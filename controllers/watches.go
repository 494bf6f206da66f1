package controllers

import (
	"context"
	"errors"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/util/workqueue"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/predicate"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// parallelClusters is large because a pass mostly waits, and a hanging cluster must not take the last worker.
const parallelClusters = 128

func (o *operator) watch(ctx context.Context, manager ctrl.Manager) error {
	backups := ctrl.NewControllerManagedBy(manager).For(&v1.RedisBackup{}).Owns(&batchv1.Job{}).WithOptions(workers(4)).
		Watches(&v1.RedisCluster{}, enqueue(func(rc client.Object) string { return rc.(*v1.RedisCluster).Status.Backup }))
	schedules := ctrl.NewControllerManagedBy(manager).For(&v1.RedisBackupSchedule{}).WithOptions(workers(4)).
		Watches(&v1.RedisBackup{}, enqueue(func(b client.Object) string { return b.GetLabels()[v1.LabelSchedule] }))
	return errors.Join(o.watchClusters(ctx, manager), backups.Complete(backupReconciler{o}), schedules.Complete(scheduleReconciler{o}))
}

func (o *operator) watchClusters(ctx context.Context, manager ctrl.Manager) error {
	edited := builder.WithPredicates(predicate.Or(predicate.GenerationChangedPredicate{}, predicate.AnnotationChangedPredicate{}))
	b := ctrl.NewControllerManagedBy(manager).For(&v1.RedisCluster{}, edited).WithOptions(workers(parallelClusters))
	for _, kind := range append(ownedKinds(), &v1.RedisBackup{}) {
		if err := manager.GetFieldIndexer().IndexField(ctx, kind, byCluster, func(object client.Object) []string { return []string{clusterOf(object)} }); err != nil {
			return err
		}
		switch kind.(type) {
		case *appsv1.StatefulSet, *policyv1.PodDisruptionBudget: // their status only repeats the pods'
			b = b.Watches(kind, enqueue(clusterOf), edited)
		default:
			b = b.Watches(kind, enqueue(clusterOf))
		}
	}
	// Now, so that the first pass does not have to wait for it.
	if _, err := manager.GetCache().GetInformer(ctx, &corev1.Node{}); err != nil {
		return err
	}
	return b.Complete(clusterReconciler{o, &memos{byCluster: map[types.NamespacedName]*memo{}}})
}

func clusterOf(object client.Object) string {
	if b, isBackup := object.(*v1.RedisBackup); isBackup {
		return b.Spec.ClusterName
	}
	return object.GetLabels()[v1.LabelCluster]
}

func workers(n int) controller.Options {
	return controller.Options{MaxConcurrentReconciles: n, RateLimiter: workqueue.NewTypedItemExponentialFailureRateLimiter[ctrl.Request](gossipTick, atRest)}
}

// enqueue passes a change on to the resource of the same namespace that name gives, if it gives one.
func enqueue(name func(client.Object) string) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(_ context.Context, object client.Object) []ctrl.Request {
		if name(object) == "" {
			return nil
		}
		return []ctrl.Request{{NamespacedName: types.NamespacedName{Namespace: object.GetNamespace(), Name: name(object)}}}
	})
}
