package volumes

import (
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

func TestInvariant1AClaimThatAwaitsDataIsNotEmpty(t *testing.T) {
	type spec = corev1.PersistentVolumeClaimSpec
	for name, tt := range map[string]struct {
		spec spec
		want plan.Volume
	}{
		"a new volume":    {spec{}, plan.Unbound},
		"a snapshot":      {spec{DataSource: &corev1.TypedLocalObjectReference{}}, plan.Bound},
		"a populator":     {spec{DataSourceRef: &corev1.TypedObjectReference{}}, plan.Bound},
		"a chosen volume": {spec{Selector: &metav1.LabelSelector{}}, plan.Bound},
	} {
		if got := State(&corev1.PersistentVolumeClaim{Spec: tt.spec}); got != tt.want {
			t.Errorf("%s: the state is %d, want %d", name, got, tt.want)
		}
	}
}

func TestInvariant2OnlyAVolumeOnARemovedNodeIsStranded(t *testing.T) {
	nodes := []corev1.Node{{ObjectMeta: metav1.ObjectMeta{Labels: map[string]string{corev1.LabelHostname: "here"}}}}
	for _, tt := range []struct {
		label, value string
		want         bool
	}{
		{corev1.LabelHostname, "here", false},
		{corev1.LabelHostname, "gone", true},
		{corev1.LabelTopologyZone, "empty", false},
	} {
		pin := corev1.NodeSelectorRequirement{Key: tt.label, Operator: corev1.NodeSelectorOpIn}
		pin.Values = []string{tt.value}
		terms := []corev1.NodeSelectorTerm{{MatchExpressions: []corev1.NodeSelectorRequirement{pin}}}
		affinity := &corev1.VolumeNodeAffinity{Required: &corev1.NodeSelector{NodeSelectorTerms: terms}}
		if IsPinnedToRemovedNode(affinity, nodes) != tt.want {
			t.Errorf("a volume pinned to %s=%s is not judged %t", tt.label, tt.value, tt.want)
		}
	}
	if IsPinnedToRemovedNode(nil, nodes) {
		t.Error("a volume that is pinned to nothing is stranded")
	}
}

func TestClaimsFollowTheSpec(t *testing.T) {
	type (
		cluster = v1.RedisCluster
		claim   = corev1.PersistentVolumeClaim
	)
	grow := func(rc *cluster) { rc.Spec.Persistence.Size = new(resource.MustParse("2Gi")) }
	for name, tt := range map[string]struct {
		edit func(*cluster, *claim)
		want string
	}{
		"nothing has changed": {func(*cluster, *claim) {}, ""},
		"the size has grown":  {func(rc *cluster, _ *claim) { grow(rc) }, "grow PersistentVolumeClaim data to 2Gi"},
		"the size is unknown": {func(rc *cluster, _ *claim) { rc.Spec.Persistence.Size = nil }, ""},
		"it is not bound yet": {func(rc *cluster, c *claim) {
			grow(rc)
			c.Status.Phase = corev1.ClaimPending
		}, ""},
		"it is somebody else's": {func(rc *cluster, c *claim) {
			grow(rc)
			c.Labels = nil
		}, ""},
		"it is to go with the cluster": {
			func(rc *cluster, _ *claim) { rc.Spec.Persistence.WhenDeleted = v1.DeleteVolumes },
			"have PersistentVolumeClaim data deleted with the cluster",
		},
		"Argo CD could prune it": {
			func(_ *cluster, c *claim) { c.Labels[resources.LabelInstance] = "cache" },
			"remove the label app.kubernetes.io/instance from PersistentVolumeClaim data",
		},
		"an application of another name has made it": {
			func(_ *cluster, c *claim) { c.Labels[resources.LabelInstance] = "shop" }, "",
		},
		"it is no longer to": {
			func(rc *cluster, c *claim) { c.OwnerReferences = []metav1.OwnerReference{resources.Owner(rc)} },
			"have PersistentVolumeClaim data outlive the cluster",
		},
	} {
		size := resource.MustParse("1Gi")
		rc := &cluster{ObjectMeta: metav1.ObjectMeta{Name: "cache", UID: "1"}}
		rc.Spec.Persistence.Size = &size
		c := &claim{ObjectMeta: metav1.ObjectMeta{Name: "data", Labels: resources.ClientServices(rc)[0].Labels}}
		delete(c.Labels, resources.LabelInstance)
		c.Spec.Resources.Requests = corev1.ResourceList{corev1.ResourceStorage: size}
		c.Status.Phase = corev1.ClaimBound
		tt.edit(rc, c)

		var got string
		if change, needed := Decide(rc, c); needed {
			got = strings.Join(change.Describe(), "; ")
		}
		if got != tt.want {
			t.Errorf("%s: got %q, want %q", name, got, tt.want)
		}
	}
}
