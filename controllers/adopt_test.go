package controllers

import (
	"errors"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

func TestInvariant2OrphansAreAdoptedOnlyByAClusterThatStays(t *testing.T) {
	cached := &v1.RedisCluster{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "cache", UID: "1"}}
	cached.Spec.Persistence.WhenDeleted = v1.DeleteVolumes
	for name, tt := range map[string]struct {
		// change makes what the API server has of what the cache has.
		change func(*v1.RedisCluster)
		adopts bool
	}{
		"it stays": {func(*v1.RedisCluster) {}, true},
		"it is being deleted": {func(rc *v1.RedisCluster) {
			rc.DeletionTimestamp = new(metav1.Now())
			rc.Finalizers = []string{metav1.FinalizerOrphanDependents}
		}, false},
		"it is gone":            {func(rc *v1.RedisCluster) { rc.Name = "another" }, false},
		"it has been made anew": {func(rc *v1.RedisCluster) { rc.UID = "2" }, false},
	} {
		t.Run(name, func(t *testing.T) {
			current := cached.DeepCopy()
			tt.change(current)
			secret := resources.AuthSecret(cached, resources.Access{})
			secret.OwnerReferences = nil
			claim := &corev1.PersistentVolumeClaim{ObjectMeta: *secret.ObjectMeta.DeepCopy()}
			kube := fake.NewClientBuilder().WithScheme(NewScheme()).WithObjects(current, secret, claim).Build()
			p := &pass{operator: &operator{store: store{client: kube, live: kube}}, rc: cached, memo: newMemo(cached.UID)}

			_, secretErr := ensure(t.Context(), p, resources.AuthSecret(cached, resources.Access{}), copySecret)
			claimErr := p.setClaimOwner(t.Context(), claim)

			for object, err := range map[client.Object]error{secret: secretErr, claim: claimErr} {
				readErr := kube.Get(t.Context(), client.ObjectKeyFromObject(object), object)
				if readErr != nil || metav1.IsControlledBy(object, cached) != tt.adopts || isStale(err) == tt.adopts {
					t.Errorf("%s belongs to %v, after %v", describe(object), object.GetOwnerReferences(), errors.Join(err, readErr))
				}
			}
		})
	}
}
