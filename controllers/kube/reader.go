// Package kube is what the reconcilers share: reading and writing objects, ownership, Jobs, conditions and events.
package kube

import (
	"context"
	"fmt"
	"reflect"
	"slices"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/util/flowcontrol"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// ClusterIndex is the cache's index of objects by the name of their cluster.
const ClusterIndex = "cluster"

// Reader reads objects, and can write none.
type Reader struct {
	// Cache holds only the operator's own objects. Live asks the API server.
	Cache, Live client.Reader
	// Uncached is whether Cache asks the API server too, and so has no index.
	Uncached bool
	// MayNotReadNodes is whether the operator lacks the right to read Nodes and PersistentVolumes. Asking Cache for a
	// Node would then wait for ever.
	MayNotReadNodes bool
	// eventReads limits the requests for events, over all clusters. It is nil where there is no limit.
	eventReads flowcontrol.PassiveRateLimiter
}

// UncachedReader returns a Reader that asks the API server for everything.
func UncachedReader(live client.Reader) Reader {
	return Reader{Cache: live, Live: live, Uncached: true}
}

// ListFor lists a cluster's objects of one kind. They share memory with the cache: change them only with [Patch].
func (r Reader) ListFor(ctx context.Context, namespace, cluster string, list client.ObjectList) error {
	inNamespace := client.InNamespace(namespace)
	if !r.Uncached {
		byIndex := client.MatchingFields{ClusterIndex: cluster}
		return r.Cache.List(ctx, list, inNamespace, byIndex, client.UnsafeDisableDeepCopy)
	}
	backups, isBackups := list.(*v1.RedisBackupList)
	if !isBackups {
		return r.Cache.List(ctx, list, inNamespace, client.MatchingLabels(resources.ClusterSelector(cluster)))
	}
	err := r.Cache.List(ctx, backups, inNamespace) // a backup names its cluster in its spec, and not in a label
	isOfAnother := func(b v1.RedisBackup) bool { return b.Spec.ClusterName != cluster }
	backups.Items = slices.DeleteFunc(backups.Items, isOfAnother)
	return err
}

// GetOwned reads one of a cluster's objects, and reports whether it exists. One of that name which belongs to
// something else is an error.
func (r Reader) GetOwned(ctx context.Context, rc *v1.RedisCluster, name string, object client.Object) (bool, error) {
	key := client.ObjectKey{Namespace: rc.Namespace, Name: name}
	err := r.Cache.Get(ctx, key, object)
	if apierrors.IsNotFound(err) && !r.Uncached { // the cache holds only what has the cluster's label
		err = r.Live.Get(ctx, key, object)
	}
	if err != nil {
		return false, client.IgnoreNotFound(err)
	}
	if !resources.BelongsTo(object, rc) {
		cause := fmt.Errorf("%s exists and belongs to something else: remove it, or give this cluster another name",
			Describe(object))
		return false, plan.Refuse(plan.NameTaken, cause)
	}
	return true, nil
}

// GetSecret reads a user's Secret, which must have the keys. It bypasses the cache, which would otherwise have to
// hold every Secret.
func (r Reader) GetSecret(ctx context.Context, namespace, name string, keys ...string) (*corev1.Secret, error) {
	secret := &corev1.Secret{}
	err := r.Live.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, secret)
	if apierrors.IsNotFound(err) {
		return nil, plan.Refuse(plan.SecretUnusable, fmt.Errorf("there is no Secret %s", name))
	}
	if err != nil {
		return nil, err
	}
	for _, key := range keys {
		if agentapi.SecretText(secret.Data[key]) == "" {
			cause := fmt.Errorf("the key %s of Secret %s is missing or empty", key, name)
			return nil, plan.Refuse(plan.SecretUnusable, cause)
		}
	}
	return secret, nil
}

// Describe returns an object's kind and name.
func Describe(object client.Object) string {
	return reflect.TypeOf(object).Elem().Name() + " " + object.GetName()
}

// Object is a pointer to one kind of Kubernetes object.
type Object[T any] interface {
	*T
	client.Object
}
