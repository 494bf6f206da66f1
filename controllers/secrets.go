package controllers

import (
	"context"
	"log/slog"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/watch"
	"k8s.io/client-go/metadata"
	toolscache "k8s.io/client-go/tools/cache"
	toolswatch "k8s.io/client-go/tools/watch"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/cluster/observe"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

// secretIndex is the cache's index of RedisClusters by the names of the users' Secrets that they read.
const secretIndex = "secret"

func indexBySecret(object client.Object) []string {
	return observe.UserSecretNames(object.(*v1.RedisCluster))
}

// secretWatch tells which clusters' Secrets have changed, in one namespace or in all. It sees only the metadata of
// Secrets, and keeps none of it: an informer would hold an entry for every Secret there is.
type secretWatch struct {
	namespace string
	secrets   metadata.ResourceInterface
	cache     client.Reader
	onChange  func(cluster client.ObjectKey)
}

func newSecretWatch(
	api metadata.Interface, namespace string, cache client.Reader, onChange func(client.ObjectKey),
) secretWatch {
	secrets := api.Resource(corev1.SchemeGroupVersion.WithResource("secrets")).Namespace(namespace)
	return secretWatch{namespace: namespace, secrets: secrets, cache: cache, onChange: onChange}
}

// start tells of every change that comes after it has returned, until the context ends.
func (w secretWatch) start(ctx context.Context) {
	changes, err := w.watchFromNow(ctx)
	go func() {
		for {
			if err == nil {
				w.follow(ctx, changes)
			} else {
				slog.Warn("Could not watch Secrets", "cause", err)
			}
			if wait.For(ctx, time.Second); ctx.Err() != nil {
				return
			}
			if changes, err = w.watchFromNow(ctx); err == nil { // any Secret may have changed meanwhile
				w.tell(ctx, client.InNamespace(w.namespace))
			}
		}
	}()
}

// watchFromNow returns a watch that outlasts broken connections. It ends if it has missed changes.
func (w secretWatch) watchFromNow(ctx context.Context) (watch.Interface, error) {
	promptly, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	now, err := w.secrets.List(promptly, metav1.ListOptions{Limit: 1})
	if err != nil {
		return nil, err
	}
	source := &toolscache.ListWatch{WatchFuncWithContext: w.secrets.Watch}
	return toolswatch.NewRetryWatcherWithContext(ctx, now.ResourceVersion, source)
}

func (w secretWatch) follow(ctx context.Context, changes watch.Interface) {
	defer changes.Stop()
	for event := range changes.ResultChan() {
		if secret, isSecret := event.Object.(*metav1.PartialObjectMetadata); isSecret {
			w.tell(ctx, client.InNamespace(secret.Namespace), client.MatchingFields{secretIndex: secret.Name})
		}
	}
}

func (w secretWatch) tell(ctx context.Context, which ...client.ListOption) {
	var clusters v1.RedisClusterList
	_ = w.cache.List(ctx, &clusters, append(which, client.UnsafeDisableDeepCopy)...) // it fails only at the end
	for i := range clusters.Items {
		w.onChange(client.ObjectKeyFromObject(&clusters.Items[i]))
	}
}
