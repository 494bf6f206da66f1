package kube

import (
	"context"
	"fmt"
	"strconv"
	"sync"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/digest"
)

// Owner writes the objects that belong to one cluster.
type Owner struct {
	Client
	Cluster  *v1.RedisCluster
	Verified *Verified
}

// Ensure creates an object, or brings the fields that copyFields copies in line. It returns the object as it now is.
func Ensure[T any, P Object[T]](ctx context.Context, o Owner, want P, copyFields func(to, from P)) (P, error) {
	have := P(new(T))
	exists, err := o.GetOwned(ctx, o.Cluster, want.GetName(), have)
	if err != nil {
		return nil, err
	}
	if exists {
		return have, BringInLine(ctx, o, have, want, copyFields)
	}
	wanted := digest.Of(want)
	if err := o.Create(ctx, want); err != nil {
		return nil, err
	}
	o.Verified.record(want, wanted)
	return want, nil
}

// Update is Ensure for an object that was seen to exist. It does not undo a deletion since then, which is how a user
// rotates a password or a CA.
func Update[T any, P Object[T]](ctx context.Context, o Owner, want P, copyFields func(to, from P)) (P, error) {
	have := P(new(T))
	exists, err := o.GetOwned(ctx, o.Cluster, want.GetName(), have)
	if err != nil {
		return nil, err
	}
	if !exists {
		return nil, fmt.Errorf("%s %w", Describe(want), errDeleted)
	}
	return have, BringInLine(ctx, o, have, want, copyFields)
}

// BringInLine is Update for an object that has been read. It also adopts one that has no owner.
func BringInLine[T any, P Object[T]](ctx context.Context, o Owner, have, want P, copyFields func(to, from P)) error {
	wanted := digest.Of(want)
	if o.Verified.matches(have, wanted) {
		return nil
	}
	isOrphan := metav1.GetControllerOf(have) == nil
	if isOrphan {
		if err := o.CheckMayAdopt(ctx, have); err != nil {
			return err
		}
	}
	edit := func(edited P) {
		copyFields(edited, want)
		edited.SetLabels(labels.Merge(edited.GetLabels(), want.GetLabels()))
		if isOrphan {
			edited.SetOwnerReferences(append(edited.GetOwnerReferences(), resources.Owner(o.Cluster)))
		}
	}
	if err := Patch(ctx, o.Client, have, edit, client.MergeFromWithOptimisticLock{}); err != nil {
		return err
	}
	o.Verified.record(have, wanted)
	return nil
}

// CheckMayAdopt must come between reading an object that has no owner and giving it one. Deleting the cluster with
// --cascade=orphan takes the owner off, and Kubernetes deletes whatever gets it back. The cache may not show that
// deletion yet, so this asks the API server.
func (o Owner) CheckMayAdopt(ctx context.Context, object client.Object) error {
	current := &v1.RedisCluster{}
	if err := o.Live.Get(ctx, client.ObjectKeyFromObject(o.Cluster), current); err != nil {
		return fmt.Errorf("adopt %s: %w", Describe(object), err)
	}
	if current.UID != o.Cluster.UID || current.DeletionTimestamp != nil {
		return fmt.Errorf("adopt %s: the cluster %w", Describe(object), errDeleted)
	}
	return nil
}

// Verified remembers when each of a cluster's objects was last as wanted. The API server fills in defaults, so the two
// cannot simply be compared. The zero value remembers nothing, and is safe for concurrent use.
type Verified struct {
	mu sync.Mutex
	// byName has the kind and the name of each object as its key.
	byName map[string]verification
}

type verification struct {
	// wanted is a digest of what was wanted of the object.
	wanted  string
	version Version
}

func (v *Verified) matches(object client.Object, wanted string) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.byName[Describe(object)] == verification{wanted: wanted, version: VersionOf(object)}
}

func (v *Verified) record(object client.Object, wanted string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.byName == nil {
		v.byName = map[string]verification{}
	}
	v.byName[Describe(object)] = verification{wanted: wanted, version: VersionOf(object)}
}

// Version changes when anything that Ensure cares about does, and not with an object's status.
type Version string

// VersionOf returns an object's version.
func VersionOf(object client.Object) Version {
	if object.GetGeneration() == 0 { // its kind has no generation
		return Version(object.GetResourceVersion())
	}
	generation := strconv.FormatInt(object.GetGeneration(), 10)
	return Version(string(object.GetUID()) + generation + object.GetLabels()[v1.LabelCluster])
}
