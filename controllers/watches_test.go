package controllers

import (
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/util/workqueue"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"
	"sigs.k8s.io/controller-runtime/pkg/event"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

func TestNodesZoneAndAddressesStartPassesOverItsClusters(t *testing.T) {
	podOn := func(node, cluster string) *corev1.Pod {
		labels := map[string]string{v1.LabelCluster: cluster}
		return &corev1.Pod{
			ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: cluster + "-0-0", Labels: labels},
			Spec:       corev1.PodSpec{NodeName: node},
		}
	}
	pods := fake.NewClientBuilder().WithObjects(podOn("a", "here"), podOn("b", "elsewhere")).Build()
	for name, tt := range map[string]struct {
		edit func(*corev1.Node)
		want []string
	}{
		"a zone": {
			func(n *corev1.Node) { n.Labels = map[string]string{corev1.LabelTopologyZone: "east"} },
			[]string{"shop/here"},
		},
		"an address": {
			func(n *corev1.Node) { n.Status.Addresses = []corev1.NodeAddress{{Address: "192.0.2.1"}} },
			[]string{"shop/here"},
		},
		"another label": {func(n *corev1.Node) { n.Labels = map[string]string{"team": "shop"} }, nil},
	} {
		was := &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: "a"}}
		is := was.DeepCopy()
		tt.edit(is)
		q := workqueue.NewTypedRateLimitingQueue(workqueue.DefaultTypedControllerRateLimiter[ctrl.Request]())
		enqueueClustersOfNode(pods).Update(t.Context(), event.UpdateEvent{ObjectOld: was, ObjectNew: is}, q)
		q.ShutDown()
		var got []string
		for request, isEmpty := q.Get(); !isEmpty; request, isEmpty = q.Get() {
			got = append(got, request.String())
		}
		if !slices.Equal(got, tt.want) {
			t.Errorf("%s starts passes over %v, want %v", name, got, tt.want)
		}
	}
}
