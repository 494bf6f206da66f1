package controllers

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/metadata"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// fakeSecrets hands out a new watch each time.
type fakeSecrets struct {
	metadata.ResourceInterface
	watches chan *watch.FakeWatcher
}

func (fakeSecrets) List(context.Context, metav1.ListOptions) (*metav1.PartialObjectMetadataList, error) {
	return &metav1.PartialObjectMetadataList{ListMeta: metav1.ListMeta{ResourceVersion: "1"}}, nil
}

func (s fakeSecrets) Watch(context.Context, metav1.ListOptions) (watch.Interface, error) {
	next := watch.NewFake()
	s.watches <- next
	return next, nil
}

func TestSecretWatchTellsTheReadersOrAfterAGapEverybody(t *testing.T) {
	reader := &v1.RedisCluster{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "reader"}}
	reader.Spec.TLS = &v1.TLS{SecretName: "mine"}
	elsewhere := reader.DeepCopy()
	elsewhere.Namespace = "other"
	clusters := fake.NewClientBuilder().WithScheme(resources.NewScheme()).WithObjects(reader, elsewhere).
		WithIndex(reader, secretIndex, indexBySecret).Build()
	synctest.Test(t, func(t *testing.T) {
		secrets := fakeSecrets{watches: make(chan *watch.FakeWatcher, 2)}
		told := make(chan client.ObjectKey, 10)
		wantTold := func(count int) {
			t.Helper()
			time.Sleep(time.Minute)
			if len(told) != count {
				t.Fatalf("%d clusters have been told, want %d", len(told), count)
			}
		}
		secretWatch{secrets: secrets, cache: clusters, onChange: func(name client.ObjectKey) { told <- name }}.
			start(t.Context())
		events := <-secrets.watches
		for _, name := range []string{"unrelated", "mine"} {
			events.Modify(&metav1.PartialObjectMetadata{
				ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: name, ResourceVersion: "2"},
			})
		}
		wantTold(1)
		events.Error(&apierrors.NewResourceExpired("too old").ErrStatus)
		wantTold(3)
	})
}
