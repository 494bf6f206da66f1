package observe

import (
	"context"
	"strconv"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

func listObjects(ctx context.Context, reader kube.Reader, rc *v1.RedisCluster) (pass.Objects, error) {
	var (
		sets     appsv1.StatefulSetList
		budgets  policyv1.PodDisruptionBudgetList
		pods     corev1.PodList
		claims   corev1.PersistentVolumeClaimList
		services corev1.ServiceList
		backups  v1.RedisBackupList
	)
	for _, list := range []client.ObjectList{&sets, &budgets, &pods, &claims, &services, &backups} {
		if err := reader.ListFor(ctx, rc.Namespace, rc.Name, list); err != nil {
			return pass.Objects{}, err
		}
	}
	if rc.Spec.Persistence.Mode == v1.PersistenceNone { // no pod mounts them, so nothing shows what they hold
		claims.Items = nil
	}
	objects := pass.Objects{
		StatefulSets:  byShard(rc, sets.Items),
		Budgets:       byShard(rc, budgets.Items),
		Pods:          byPlace(rc.Name, pods.Items),
		Claims:        byPlace(resources.ClaimName(rc.Name), claims.Items),
		PodServices:   byPlace(rc.Name, services.Items),
		NetworkPolicy: findNetworkPolicy(ctx, reader, rc),
		Backups:       backups.Items,
	}
	objects.ClientServices = map[string]*corev1.Service{}
	for i := range services.Items {
		switch name := services.Items[i].Name; name {
		case rc.Name, resources.ReplicasName(rc.Name), resources.SentinelName(rc.Name):
			objects.ClientServices[name] = &services.Items[i]
		}
	}
	return objects, nil
}

// findNetworkPolicy also returns nil to a user of the plugin who may not read the policy.
func findNetworkPolicy(ctx context.Context, reader kube.Reader, rc *v1.RedisCluster) *networkingv1.NetworkPolicy {
	policy := &networkingv1.NetworkPolicy{}
	err := reader.Cache.Get(ctx, client.ObjectKeyFromObject(rc), policy)
	if err != nil || !resources.BelongsTo(policy, rc) {
		return nil
	}
	return policy
}

func shardOf(object client.Object) (int, bool) {
	shard, err := strconv.ParseUint(object.GetLabels()[v1.LabelShard], 10, 16)
	return int(shard), err == nil
}

func byShard[T any, P kube.Object[T]](rc *v1.RedisCluster, items []T) map[int]P {
	found := make(map[int]P, len(items))
	for i := range items {
		object := P(&items[i])
		shard, labelled := shardOf(object)
		if labelled && object.GetName() == resources.ShardName(rc.Name, shard) && resources.BelongsTo(object, rc) {
			found[shard] = object
		}
	}
	return found
}

// byPlace keeps the objects named PREFIX-SHARD-ORDINAL. It leaves out those that only have the cluster's labels, such
// as a copy of a pod that was made for debugging.
func byPlace[T any, P kube.Object[T]](prefix string, items []T) map[pass.Place]P {
	found := make(map[pass.Place]P, len(items))
	for i := range items {
		object := P(&items[i])
		shard, labelled := shardOf(object)
		suffix, named := strings.CutPrefix(object.GetName(), resources.ShardName(prefix, shard)+"-")
		ordinal, err := strconv.ParseUint(suffix, 10, 8)
		if labelled && named && err == nil {
			found[pass.Place{Shard: shard, Ordinal: int(ordinal)}] = object
		}
	}
	return found
}
