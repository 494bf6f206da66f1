package controllers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strconv"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

var errNotOurs = errors.New("exists and belongs to something else: remove it, or give this cluster another name")

// isOurs reports whether an object is this cluster's, or was left behind by one of the same name.
func (p *pass) isOurs(object client.Object) bool {
	if owner := metav1.GetControllerOf(object); owner != nil {
		return owner.UID == p.rc.UID
	}
	return resources.IsMadeFor(object, p.rc.Name)
}

// fetch reads one of the cluster's objects into object, and reports whether it exists.
func (p *pass) fetch(ctx context.Context, name string, object client.Object) (bool, error) {
	key := client.ObjectKey{Namespace: p.rc.Namespace, Name: name}
	err := p.client.Get(ctx, key, object)
	if apierrors.IsNotFound(err) { // the cache holds only what has our label
		err = p.live.Get(ctx, key, object)
	}
	if err != nil {
		return false, client.IgnoreNotFound(err)
	}
	if !p.isOurs(object) {
		return false, fmt.Errorf("%s %w", describe(object), errNotOurs)
	}
	return true, nil
}

// ensure creates an object, or brings the fields that copyFields copies in line. It returns the object
// as it now is.
func ensure[T any, P objectOf[T]](ctx context.Context, p *pass, want P, copyFields func(to, from P)) (P, error) {
	have := P(new(T))
	exists, err := p.fetch(ctx, want.GetName(), have)
	if err != nil {
		return nil, err
	}
	// The API server fills in defaults, so have never equals want. Remember when they last agreed.
	key, wanted := describe(want), resources.Digest(want)
	if exists && p.memo.has(p.memo.ensured, key, wanted+version(have)) {
		return have, nil
	}
	isOrphan := exists && metav1.GetControllerOf(have) == nil
	if isOrphan {
		if err := p.checkMayAdopt(ctx, have); err != nil {
			return nil, err
		}
	}
	if exists {
		err = patch(ctx, p.store, have, func(edited P) {
			copyFields(edited, want)
			edited.SetLabels(merged(edited.GetLabels(), want.GetLabels()))
			if isOrphan {
				edited.SetOwnerReferences(append(edited.GetOwnerReferences(), resources.Owner(p.rc)))
			}
		}, client.MergeFromWithOptimisticLock{})
	} else {
		have, err = want, p.create(ctx, want)
	}
	if err == nil {
		p.memo.set(p.memo.ensured, key, wanted+version(have))
	}
	return have, err
}

// version changes when anything that ensure cares about does, and not with an object's status.
func version(object client.Object) string {
	if object.GetGeneration() == 0 {
		return object.GetResourceVersion()
	}
	return string(object.GetUID()) + strconv.FormatInt(object.GetGeneration(), 10) + object.GetLabels()[v1.LabelCluster]
}

func merged(base, over map[string]string) map[string]string {
	all := make(map[string]string, len(base)+len(over))
	maps.Copy(all, base)
	maps.Copy(all, over)
	return all
}
