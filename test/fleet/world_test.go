//go:build fleet

package fleet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"sync/atomic"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	toolscache "k8s.io/client-go/tools/cache"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// world is all that is simulated. Each pod has a loopback address, and one listener on each port serves them all.
type world struct {
	api      client.Client
	clusters []*cluster
	byName   map[string]*cluster
	byIP     map[netip.Addr]*member
	// checks counts those that the arbiter has answered.
	checks  atomic.Int64
	failure atomic.Pointer[error]
}

func startWorld(b *testing.B, plane controlPlane, size int) *world {
	w := &world{api: plane.client, byName: map[string]*cluster{}, byIP: map[netip.Addr]*member{}}
	for index := range size {
		c := newCluster(index)
		w.clusters = append(w.clusters, c)
		w.byName[c.name] = c
		for _, m := range c.members {
			w.byIP[m.ip] = m
		}
	}
	for index := range namespaces {
		must(b, w.api.Create(b.Context(), &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: namespaceName(index)}}))
	}
	for index := range nodes {
		must(b, w.api.Create(b.Context(), newNode(index)))
	}
	w.listen(b)
	w.watch(b, plane)
	return w
}

func (w *world) listen(b *testing.B) {
	listen := func(port int) net.Listener {
		listener, err := new(net.ListenConfig).Listen(b.Context(), "tcp4", fmt.Sprint(":", port))
		must(b, err)
		b.Cleanup(func() { _ = listener.Close() })
		return listener
	}
	agents, servers := listen(agentapi.AgentPort), listen(agentapi.RedisPort)
	go func() { _ = http.Serve(agents, w.agents()) }() // it ends with its listener
	go func() {
		for conn, err := servers.Accept(); err == nil; conn, err = servers.Accept() {
			go w.serveRESP(conn)
		}
	}()
}

func (w *world) memberAt(address net.Addr) *member {
	return w.byIP[address.(*net.TCPAddr).AddrPort().Addr().Unmap()]
}

// watch starts the pods of each StatefulSet, hands the agents their settings, and notes each status.
func (w *world) watch(b *testing.B, plane controlPlane) {
	ctx := b.Context()
	objects, err := cache.New(plane.config, cache.Options{Scheme: resources.NewScheme()})
	must(b, err)
	starting := make(chan struct{}, 8)
	note := func(object client.Object, isNew bool) {
		switch o := object.(type) {
		case *appsv1.StatefulSet:
			if isNew {
				starting <- struct{}{}
				go func() {
					w.noteError(w.startShard(ctx, o))
					<-starting
				}()
			}
		case *corev1.Secret:
			settings, err := agentapi.ParseSettings(o.Data[agentapi.SettingsFile])
			if c := w.byName[o.Labels[v1.LabelCluster]]; err == nil {
				c.change(func() { c.settings = settings })
			}
		case *v1.RedisCluster:
			c := w.byName[o.Name]
			c.mu.Lock()
			defer c.mu.Unlock()
			c.status = o.Status
		}
	}
	for _, kind := range []client.Object{&appsv1.StatefulSet{}, &corev1.Secret{}, &v1.RedisCluster{}} {
		informer, err := objects.GetInformer(ctx, kind)
		must(b, err)
		_, err = informer.AddEventHandler(toolscache.ResourceEventHandlerFuncs{
			AddFunc:    func(object any) { note(object.(client.Object), true) },
			UpdateFunc: func(_, object any) { note(object.(client.Object), false) },
		})
		must(b, err)
	}
	go func() { w.noteError(objects.Start(ctx)) }()
}

func (w *world) noteError(err error) {
	if err != nil && !errors.Is(err, context.Canceled) {
		w.failure.CompareAndSwap(nil, &err)
	}
}

func (w *world) firstError() error {
	if err := w.failure.Load(); err != nil {
		return *err
	}
	return nil
}
