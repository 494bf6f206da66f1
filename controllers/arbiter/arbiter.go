// Package arbiter keeps the record of each primary's leases, for the agents, which never talk to the API server. It
// decides nothing and needs no leadership: the API server orders the requests that different replicas of it get.
package arbiter

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/lease"
	"github.com/slotkeeper/slotkeeper/internal/signed"
)

const (
	requestTimeout = 5 * time.Second
	// trustCacheFor is how long after a check of the API server the cache may stand in for it.
	trustCacheFor = 5 * time.Second
)

// Arbiter answers lease.Requests.
type Arbiter struct {
	// Address is where it listens.
	Address string
	Cache   client.Reader
	// Live asks the API server.
	Live client.Client

	// checkedAt is the time of the last check that worked. Renewed is the same once a caller has begun the next.
	checkedAt, renewed atomic.Pointer[time.Time]
}

// Serve answers until the context ends.
func (a *Arbiter) Serve(ctx context.Context) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", a.Address)
	if err != nil {
		return fmt.Errorf("listen for the agents: %w", err)
	}
	server := &http.Server{Handler: a.handler(), ReadTimeout: requestTimeout, WriteTimeout: 2 * requestTimeout}
	context.AfterFunc(ctx, func() { _ = server.Close() }) // an agent that is cut short asks another replica
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (a *Arbiter) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("POST "+agentapi.ArbiterPath("{namespace}", "{cluster}"), signed.Handler(a.keys, a.respond))
	return mux
}

// keys returns the key of the cluster that a request names, or none if there is no such cluster.
func (a *Arbiter) keys(r *http.Request) []string {
	secret := &corev1.Secret{}
	name := client.ObjectKey{Namespace: r.PathValue("namespace"), Name: resources.NodesName(r.PathValue("cluster"))}
	if err := a.Cache.Get(r.Context(), name, secret, client.UnsafeDisableDeepCopy); err != nil {
		return nil
	}
	settings, _ := agentapi.ParseSettings(secret.Data[agentapi.SettingsFile]) // an empty key fits no signature
	return []string{settings.Passwords.Operator}
}

func (a *Arbiter) respond(r *http.Request, _ string, request lease.Request) (lease.Reply, error) {
	ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
	defer cancel()
	for {
		reply, err := a.apply(ctx, r.PathValue("namespace"), r.PathValue("cluster"), request)
		if !apierrors.IsConflict(err) {
			return reply, err
		}
	}
}

// apply carries a request out, unless the pod changes meanwhile.
func (a *Arbiter) apply(ctx context.Context, namespace, cluster string, request lease.Request) (lease.Reply, error) {
	pod := &corev1.Pod{}
	err := a.read(ctx, client.ObjectKey{Namespace: namespace, Name: request.Pod.Name}, pod, request)
	if err != nil {
		return lease.Reply{Gone: apierrors.IsNotFound(err)}, client.IgnoreNotFound(err)
	}
	if string(pod.UID) != request.Pod.UID || pod.Labels[v1.LabelCluster] != cluster {
		return lease.Reply{Gone: true}, nil
	}
	before := lease.ParseRecord(pod.Annotations[resources.AnnotationLeases])
	after := before.Apply(request)
	if after.Revision == before.Revision {
		return lease.Reply{Record: before}, nil
	}
	ifUnchanged := client.MergeFromWithOptions(pod.DeepCopy(), client.MergeFromWithOptimisticLock{})
	metav1.SetMetaDataAnnotation(&pod.ObjectMeta, resources.AnnotationLeases, after.String())
	if after.Claimed != "" { // clients then find the new primary even if the operator's leader was lost with the old
		resources.ServiceLabels{}.ApplyTo(pod.Labels)
	}
	if err := a.Live.Patch(ctx, pod, ifUnchanged); err != nil {
		return lease.Reply{}, err
	}
	// An admission webhook may have changed the annotation, and only what is stored counts.
	return lease.Reply{Record: lease.ParseRecord(pod.Annotations[resources.AnnotationLeases])}, nil
}

// read gets a pod. For an agent that only checks on the arbiter, it makes sure that a change would be stored too, which
// an admission webhook can prevent. The cache then stands in for a while.
func (a *Arbiter) read(ctx context.Context, name client.ObjectKey, pod *corev1.Pod, request lease.Request) error {
	if !request.IsCheck() {
		return a.Live.Get(ctx, name, pod)
	}
	if a.mayTrustCache() {
		return a.Cache.Get(ctx, name, pod, client.UnsafeDisableDeepCopy)
	}
	pod.Namespace, pod.Name = name.Namespace, name.Name
	err := a.Live.Patch(ctx, pod, client.RawPatch(types.MergePatchType, []byte("{}")), client.DryRunAll)
	if err == nil {
		a.checkedAt.Store(new(time.Now()))
	}
	return err
}

// mayTrustCache has one caller check the API server a second early, so that not all of the next ones have to.
func (a *Arbiter) mayTrustCache() bool {
	at := a.checkedAt.Load()
	if at == nil || time.Since(*at) >= trustCacheFor {
		return false
	}
	return time.Since(*at) < trustCacheFor-time.Second || a.renewed.Swap(at) == at
}
