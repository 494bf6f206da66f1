package controllers

import (
	"context"
	"slices"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/metadata"
	"k8s.io/client-go/util/workqueue"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
	"sigs.k8s.io/controller-runtime/pkg/source"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/backup"
	"github.com/slotkeeper/slotkeeper/controllers/cluster"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/controllers/schedule"
)

const (
	// parallelClusters is large because a pass mostly waits, and a cluster that hangs must not take the last worker.
	parallelClusters = 128
	parallelBackups  = 4
)

type queue = workqueue.TypedRateLimitingInterface[ctrl.Request]

// watchClusters starts a pass whenever something changes that the last one has read. No namespace means all.
func watchClusters(
	ctx context.Context, manager ctrl.Manager, reconciler *cluster.Reconciler, namespaces []string,
) error {
	whenEdited := builder.WithPredicates(
		predicate.Or(predicate.GenerationChangedPredicate{}, predicate.AnnotationChangedPredicate{}),
	)
	watches := ctrl.NewControllerManagedBy(manager).
		For(&v1.RedisCluster{}, whenEdited).
		Watches(&v1.RedisCluster{}, watchFallbacksOnceNeeded(ctx, manager.GetCache())).
		WatchesRawSource(newsAndSecrets(manager, reconciler, namespaces)).
		WithOptions(workers(parallelClusters))
	if err := manager.GetFieldIndexer().IndexField(ctx, &v1.RedisCluster{}, secretIndex, indexBySecret); err != nil {
		return err
	}
	indexByCluster := func(object client.Object) []string { return []string{clusterOf(object)} }
	for _, kind := range append(ownedKinds(), &v1.RedisBackup{}) {
		if err := manager.GetFieldIndexer().IndexField(ctx, kind, kube.ClusterIndex, indexByCluster); err != nil {
			return err
		}
		switch kind.(type) {
		case *appsv1.StatefulSet, *policyv1.PodDisruptionBudget: // their status only repeats the pods'
			watches = watches.Watches(kind, enqueue(clusterOf), whenEdited)
		default:
			watches = watches.Watches(kind, enqueue(clusterOf))
		}
	}
	if !reconciler.Client.MayNotReadNodes {
		watches = watches.Watches(&corev1.Node{}, enqueueClustersOfNode(manager.GetCache()))
	}
	return watches.Complete(reconciler)
}

// newsAndSecrets lets the agents and the users' Secrets start passes. The first pass comes after it has started.
func newsAndSecrets(manager ctrl.Manager, reconciler *cluster.Reconciler, namespaces []string) source.Func {
	return func(ctx context.Context, q queue) error {
		reconciler.Enqueue = func(name types.NamespacedName) { q.Add(ctrl.Request{NamespacedName: name}) }
		api, err := metadata.NewForConfigAndClient(manager.GetConfig(), manager.GetHTTPClient())
		if err != nil {
			return err
		}
		if len(namespaces) == 0 {
			namespaces = []string{metav1.NamespaceAll}
		}
		for _, namespace := range namespaces {
			newSecretWatch(api, namespace, manager.GetCache(), reconciler.NoteSecretChange).start(ctx)
		}
		return nil
	}
}

// watchFallbacksOnceNeeded begins to watch EndpointSlices with the first standalone cluster.
func watchFallbacksOnceNeeded(ctx context.Context, objects cache.Cache) handler.Funcs {
	var once sync.Once
	return handler.Funcs{CreateFunc: func(_ context.Context, created event.CreateEvent, q queue) {
		if created.Object.(*v1.RedisCluster).Spec.IsStandalone() {
			fallbacks := source.Kind[client.Object](objects, &discoveryv1.EndpointSlice{}, enqueue(clusterOfFallback))
			once.Do(func() { _ = fallbacks.Start(ctx, q) }) // it goes on trying by itself
		}
	}}
}

// clusterOfFallback returns "" for the EndpointSlices that Kubernetes makes, which have their Services' labels.
func clusterOfFallback(slice client.Object) string {
	if name := clusterOf(slice); slice.GetName() == resources.FallbackName(name) {
		return name
	}
	return ""
}

// enqueueClustersOfNode passes a change of a Node's zone or addresses on to the clusters that have a pod there.
func enqueueClustersOfNode(objects client.Reader) handler.Funcs {
	return handler.Funcs{UpdateFunc: func(ctx context.Context, update event.UpdateEvent, q queue) {
		was, is := update.ObjectOld.(*corev1.Node), update.ObjectNew.(*corev1.Node)
		sameZone := was.Labels[corev1.LabelTopologyZone] == is.Labels[corev1.LabelTopologyZone]
		if sameZone && slices.Equal(was.Status.Addresses, is.Status.Addresses) {
			return
		}
		var pods corev1.PodList
		_ = objects.List(ctx, &pods, client.UnsafeDisableDeepCopy) // it fails only when the operator stops
		for i := range pods.Items {
			if pod := &pods.Items[i]; pod.Spec.NodeName == is.Name {
				name := types.NamespacedName{Namespace: pod.Namespace, Name: clusterOf(pod)}
				q.Add(ctrl.Request{NamespacedName: name})
			}
		}
	}}
}

func clusterOf(object client.Object) string {
	if b, isBackup := object.(*v1.RedisBackup); isBackup {
		return b.Spec.ClusterName
	}
	return object.GetLabels()[v1.LabelCluster]
}

func watchBackups(manager ctrl.Manager, reconciler backup.Reconciler) error {
	admittedBackup := func(rc client.Object) string { return rc.(*v1.RedisCluster).Status.Backup }
	return ctrl.NewControllerManagedBy(manager).
		For(&v1.RedisBackup{}).
		Owns(&batchv1.Job{}).
		Watches(&v1.RedisCluster{}, enqueue(admittedBackup)).
		WithOptions(workers(parallelBackups)).
		Complete(reconciler)
}

func watchSchedules(manager ctrl.Manager, reconciler schedule.Reconciler) error {
	scheduleOf := func(b client.Object) string { return b.GetLabels()[v1.LabelSchedule] }
	return ctrl.NewControllerManagedBy(manager).
		For(&v1.RedisBackupSchedule{}).
		Watches(&v1.RedisBackup{}, enqueue(scheduleOf)).
		WithOptions(workers(parallelBackups)).
		Complete(reconciler)
}

func workers(count int) controller.Options {
	const firstRetry, slowestRetry = 100 * time.Millisecond, 5 * time.Second
	backoff := workqueue.NewTypedItemExponentialFailureRateLimiter[ctrl.Request](firstRetry, slowestRetry)
	return controller.Options{MaxConcurrentReconciles: count, RateLimiter: backoff}
}

// enqueue passes a change on to the resource in the same namespace that nameOf names, if it names one.
func enqueue(nameOf func(client.Object) string) handler.EventHandler {
	return handler.EnqueueRequestsFromMapFunc(func(_ context.Context, object client.Object) []ctrl.Request {
		name := nameOf(object)
		if name == "" {
			return nil
		}
		return []ctrl.Request{{NamespacedName: types.NamespacedName{Namespace: object.GetNamespace(), Name: name}}}
	})
}
