package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/resourceversion"
	"k8s.io/apimachinery/pkg/util/wait"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// store writes to the API server, and returns only once the cache shows the write. So no pass acts twice
// on one state: it never deletes a second pod on a list that still shows the first.
type store struct {
	client client.Client
	// live reads what the cache leaves out: objects that are not the operator's.
	live client.Reader
	// uncached is whether client goes to the API server too, and so has no index.
	uncached bool
}

func (s store) create(ctx context.Context, object client.Object) error {
	if err := s.client.Create(ctx, object); err != nil {
		return fmt.Errorf("create %s: %w", describe(object), err)
	}
	return s.awaitWrite(ctx, object)
}

// patch sends the changes that edit makes, and edits the object in place only if they are accepted.
func patch[T any, P objectOf[T]](ctx context.Context, s store, object P, edit func(P), options ...client.MergeFromOption) error {
	edited := object.DeepCopyObject().(P)
	if edit(edited); reflect.DeepEqual(object, edited) {
		return nil
	}
	if err := s.client.Patch(ctx, edited, client.MergeFromWithOptions(object, options...)); err != nil {
		return fmt.Errorf("update %s: %w", describe(object), err)
	}
	*object = *edited
	return s.awaitWrite(ctx, object)
}

type objectOf[T any] interface {
	*T
	client.Object
}

// writeStatus replaces an object's whole status, and never that of a later one of the same name. It takes
// no lock, because nobody else writes status.
func writeStatus[S any](ctx context.Context, s store, object client.Object, status S) error {
	encoded, err := json.Marshal(status)
	if err != nil {
		return err
	}
	change := fmt.Appendf(nil, `[{"op":"test","path":"/metadata/uid","value":%q},{"op":"add","path":"/status","value":%s}]`, object.GetUID(), encoded)
	written := object.DeepCopyObject().(client.Object)
	if err := s.client.Status().Patch(ctx, written, client.RawPatch(types.JSONPatchType, change)); err != nil {
		return client.IgnoreNotFound(fmt.Errorf("update the status: %w", err))
	}
	return s.awaitWrite(ctx, written)
}

// remove deletes the very object that was seen, and not a later one of the same name.
func (s store) remove(ctx context.Context, object client.Object, options ...client.DeleteOption) error {
	err := s.client.Delete(ctx, object, append(options, client.Preconditions{UID: new(object.GetUID())})...)
	if client.IgnoreNotFound(err) != nil {
		return fmt.Errorf("delete %s: %w", describe(object), err)
	}
	return s.awaitCache(ctx, object, func(cached client.Object) bool {
		return cached == nil || cached.GetUID() != object.GetUID() || cached.GetDeletionTimestamp() != nil
	})
}

func (s store) awaitWrite(ctx context.Context, written client.Object) error {
	return s.awaitCache(ctx, written, func(cached client.Object) bool {
		if cached == nil { // either it has not arrived, or it has gone already
			return apierrors.IsNotFound(s.live.Get(ctx, client.ObjectKeyFromObject(written), emptyLike(written)))
		}
		order, err := resourceversion.CompareResourceVersion(cached.GetResourceVersion(), written.GetResourceVersion())
		return err != nil || order >= 0
	})
}

func (s store) awaitCache(ctx context.Context, object client.Object, caughtUp func(cached client.Object) bool) error {
	err := wait.PollUntilContextTimeout(ctx, 5*time.Millisecond, 10*time.Second, false, func(ctx context.Context) (bool, error) {
		cached := emptyLike(object)
		err := s.client.Get(ctx, client.ObjectKeyFromObject(object), cached)
		if apierrors.IsNotFound(err) {
			return caughtUp(nil), nil
		}
		return err == nil && caughtUp(cached), err
	})
	if err != nil {
		return fmt.Errorf("wait for the cache to show %s: %w", describe(object), err)
	}
	return nil
}

func emptyLike(object client.Object) client.Object {
	return reflect.New(reflect.TypeOf(object).Elem()).Interface().(client.Object)
}

func describe(object client.Object) string {
	return reflect.TypeOf(object).Elem().Name() + " " + object.GetName()
}

// isStale reports whether a write failed only because the object has changed since it was read.
func isStale(err error) bool {
	return apierrors.IsConflict(err) || apierrors.IsNotFound(err) ||
		errors.Is(err, errClusterDeleted) || errors.Is(err, context.Canceled)
}
