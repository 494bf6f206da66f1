package kube

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/resourceversion"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/client-go/util/flowcontrol"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// Client also writes to the API server. Each write returns only once the cache shows it, so no pass acts twice on one
// state: it never deletes a second pod on a list that still shows the first.
type Client struct {
	Reader
	writer client.Client
}

// NewClient returns a Client from one that reads from the cache, and a reader that does not.
func NewClient(cached client.Client, live client.Reader) Client {
	eventReads := flowcontrol.NewTokenBucketPassiveRateLimiter(eventReadsPerSecond, 2*eventReadsPerSecond)
	return Client{Reader: Reader{Cache: cached, Live: live, eventReads: eventReads}, writer: cached}
}

// Create creates an object, and fills in what the API server has added.
func (c Client) Create(ctx context.Context, object client.Object) error {
	if err := c.writer.Create(ctx, object); err != nil {
		return fmt.Errorf("create %s: %w", Describe(object), err)
	}
	return c.awaitWrite(ctx, object)
}

// Patch sends the changes that edit makes to a copy of the object. The object has them only if they are accepted.
func Patch[T any, P Object[T]](
	ctx context.Context, c Client, object P, edit func(P), options ...client.MergeFromOption,
) error {
	edited := object.DeepCopyObject().(P)
	edit(edited)
	if reflect.DeepEqual(object, edited) {
		return nil
	}
	if err := c.writer.Patch(ctx, edited, client.MergeFromWithOptions(object, options...)); err != nil {
		return fmt.Errorf("update %s: %w", Describe(object), err)
	}
	*object = *edited
	return c.awaitWrite(ctx, object)
}

// Status is that of one of the operator's resources.
type Status interface {
	v1.RedisClusterStatus | v1.RedisBackupStatus | v1.RedisBackupScheduleStatus
}

// WriteStatus replaces an object's whole status, and never that of a later object of the same name. It takes no
// lock, because nobody else writes the status.
func WriteStatus[S Status](ctx context.Context, c Client, object client.Object, status S) error {
	encoded, err := json.Marshal(status)
	if err != nil {
		return err
	}
	const format = `[{"op":"test","path":"/metadata/uid","value":%q},{"op":"add","path":"/status","value":%s}]`
	change := client.RawPatch(types.JSONPatchType, fmt.Appendf(nil, format, object.GetUID(), encoded))
	written := object.DeepCopyObject().(client.Object)
	if err := c.writer.Status().Patch(ctx, written, change); err != nil {
		return client.IgnoreNotFound(fmt.Errorf("update the status: %w", err))
	}
	return c.awaitWrite(ctx, written)
}

// Delete deletes the very object that was seen, and not a later one of the same name.
func (c Client) Delete(ctx context.Context, object client.Object, options ...client.DeleteOption) error {
	options = append(options, client.Preconditions{UID: new(object.GetUID())})
	err := c.writer.Delete(ctx, object, options...)
	if client.IgnoreNotFound(err) != nil {
		return fmt.Errorf("delete %s: %w", Describe(object), err)
	}
	return c.awaitCache(ctx, object, func(cached client.Object) bool {
		return cached == nil || cached.GetUID() != object.GetUID() || cached.GetDeletionTimestamp() != nil
	})
}

// DeleteInForeground leaves the object in place until its pods are gone.
func (c Client) DeleteInForeground(ctx context.Context, object client.Object) error {
	return c.Delete(ctx, object, client.PropagationPolicy(metav1.DeletePropagationForeground))
}

func (c Client) awaitWrite(ctx context.Context, written client.Object) error {
	return c.awaitCache(ctx, written, func(cached client.Object) bool {
		if cached == nil { // either it has not arrived, or it has gone already
			return apierrors.IsNotFound(c.Live.Get(ctx, client.ObjectKeyFromObject(written), emptyLike(written)))
		}
		order, err := resourceversion.CompareResourceVersion(cached.GetResourceVersion(), written.GetResourceVersion())
		return err != nil || order >= 0
	})
}

// awaitCache waits until caughtUp accepts the cache's copy of an object. That is nil if the cache has none.
func (c Client) awaitCache(ctx context.Context, object client.Object, caughtUp func(cached client.Object) bool) error {
	const interval, timeout = 5 * time.Millisecond, 10 * time.Second
	err := wait.PollUntilContextTimeout(ctx, interval, timeout, false, func(ctx context.Context) (bool, error) {
		cached := emptyLike(object)
		err := c.Cache.Get(ctx, client.ObjectKeyFromObject(object), cached)
		if apierrors.IsNotFound(err) {
			return caughtUp(nil), nil
		}
		return err == nil && caughtUp(cached), err
	})
	if err != nil {
		return fmt.Errorf("wait for the cache to show %s: %w", Describe(object), err)
	}
	return nil
}

func emptyLike(object client.Object) client.Object {
	return reflect.New(reflect.TypeOf(object).Elem()).Interface().(client.Object)
}

// ErrChanged follows the name of an object that is no longer as it was observed.
var ErrChanged = errors.New("has changed meanwhile")

var errDeleted = errors.New("has been deleted meanwhile")

// IsStale reports whether a write failed only because something has changed since it was read.
func IsStale(err error) bool {
	return apierrors.IsConflict(err) || apierrors.IsNotFound(err) ||
		errors.Is(err, ErrChanged) || errors.Is(err, errDeleted) || errors.Is(err, context.Canceled)
}
