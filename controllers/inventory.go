package controllers

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// inventory is a cluster's objects, by shard or by place.
type inventory struct {
	sets     map[int]*appsv1.StatefulSet
	budgets  map[int]*policyv1.PodDisruptionBudget
	services map[place]*corev1.Service
	pods     map[place]*corev1.Pod
	claims   map[place]*corev1.PersistentVolumeClaim
	backups  []v1.RedisBackup
	// restoreJob is nil if there is none.
	restoreJob *batchv1.Job
}

type place struct{ shard, ordinal int }

// byCluster is the cache's index of objects by LabelCluster.
const byCluster = "cluster"

// load reads the cluster's settings and objects.
func (p *pass) load(ctx context.Context) error {
	p.warnings = map[warningKey]warning{}
	p.note(p.loadSettings(ctx))
	p.loadWantedPod()
	var sets appsv1.StatefulSetList
	var budgets policyv1.PodDisruptionBudgetList
	var pods corev1.PodList
	var services corev1.ServiceList
	var claims corev1.PersistentVolumeClaimList
	var backups v1.RedisBackupList
	job, err := p.findJob(ctx, p.rc, resources.RestoreJobName(p.rc.Name))
	for _, list := range []client.ObjectList{&sets, &budgets, &pods, &claims, &services, &backups} {
		err = errors.Join(err, p.listFor(ctx, p.rc.Namespace, p.rc.Name, list))
	}
	if err != nil {
		return fmt.Errorf("list the cluster's objects: %w", err)
	}
	if p.rc.Spec.Persistence.Mode == v1.PersistenceNone { // no pod mounts them, so nothing shows what they hold
		claims.Items = nil
	}
	p.objects = inventory{
		sets:     byShard(p, sets.Items),
		budgets:  byShard(p, budgets.Items),
		services: byPlace(services.Items, p.rc.Name),
		pods:     byPlace(pods.Items, p.rc.Name),
		claims:   byPlace(claims.Items, resources.ClaimName(p.rc.Name)),
		backups:  backups.Items, restoreJob: job,
	}
	return nil
}

// listFor lists a cluster's objects of one kind. They share memory with the cache: change them only with patch.
func (s store) listFor(ctx context.Context, namespace, cluster string, list client.ObjectList) error {
	if !s.uncached {
		return s.client.List(ctx, list, client.InNamespace(namespace), client.MatchingFields{byCluster: cluster}, client.UnsafeDisableDeepCopy)
	}
	if _, isBackups := list.(*v1.RedisBackupList); isBackups { // they have no label, and are picked by name
		return s.client.List(ctx, list, client.InNamespace(namespace))
	}
	return s.client.List(ctx, list, client.InNamespace(namespace), client.MatchingLabels(resources.ClusterSelector(cluster)))
}

func shardOf(object client.Object) (int, bool) {
	shard, err := strconv.ParseUint(object.GetLabels()[v1.LabelShard], 10, 16)
	return int(shard), err == nil
}

func byShard[T any, P objectOf[T]](p *pass, items []T) map[int]P {
	found := make(map[int]P, len(items))
	for i := range items {
		object := P(&items[i])
		if shard, ok := shardOf(object); ok && object.GetName() == resources.ShardName(p.rc.Name, shard) && p.isOurs(object) {
			found[shard] = object
		}
	}
	return found
}

// byPlace leaves out objects that have our labels but not our names, such as a copy made for debugging.
func byPlace[T any, P objectOf[T]](items []T, prefix string) map[place]P {
	found := make(map[place]P, len(items))
	for i := range items {
		object := P(&items[i])
		shard, labelled := shardOf(object)
		suffix, named := strings.CutPrefix(object.GetName(), resources.ShardName(prefix, shard)+"-")
		if ordinal, err := strconv.ParseUint(suffix, 10, 8); labelled && named && err == nil {
			found[place{shard, int(ordinal)}] = object
		}
	}
	return found
}
