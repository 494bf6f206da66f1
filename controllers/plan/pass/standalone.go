package pass

import (
	"errors"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

var errOtherMode = errors.New("the objects of this name are from a cluster with the other clusterMode: " +
	"delete this resource with --cascade=orphan, and create it with that mode")

// checkMode refuses a resource that would adopt servers of the other mode. Stored may be nil.
func checkMode(rc *v1.RedisCluster, stored *agentapi.Settings) error {
	if stored != nil && stored.Standalone != rc.Spec.IsStandalone() {
		return plan.Refuse(plan.InvalidSpec, errOtherMode)
	}
	return nil
}

// serviceLabelsOf returns which Services should select a member's pod. Unless a primary has been seen, the labels stay:
// the operator may be the one that is cut off.
func serviceLabelsOf(rc *v1.RedisCluster, m, primary *plan.Member, pod *corev1.Pod) resources.ServiceLabels {
	labels := resources.ServiceLabelsOf(pod)
	switch {
	case !rc.Spec.IsStandalone():
	case primary != nil:
		isStarting := !m.Pod.Ready && labels.Sentinel
		labels = resources.ServiceLabels{Primary: m == primary, Sentinel: m.Agent != nil || isStarting}
	case rc.Status.FormedAt == nil && !m.Pod.Ready: // so that a new replica need not wait for clients to leave it
		labels.Primary = false
	}
	return labels
}

// decideFallback returns the endpoints that stand in for a standalone cluster's primary, or nil to leave them alone.
func decideFallback(rc *v1.RedisCluster, objects Objects, shards []plan.ShardSummary) *discoveryv1.EndpointSlice {
	service := objects.ClientServices[rc.Name]
	if !rc.Spec.IsStandalone() || service == nil || len(shards) == 0 || shards[0].Primary == nil {
		return nil
	}
	var pods []*corev1.Pod
	for _, m := range shards[0].Members {
		// An agent that knows its shard finds the primary, whatever its own server is doing.
		knowsShard := m.Agent != nil && (m.Pod.Ready || (m.Node != nil && !m.Node.IsAlone()))
		if m != shards[0].Primary && knowsShard && !m.Pod.Terminating {
			pods = append(pods, objects.Pods[PlaceOf(m)])
		}
	}
	family := corev1.IPv4Protocol
	if len(service.Spec.IPFamilies) > 0 {
		family = service.Spec.IPFamilies[0]
	}
	return resources.Fallback(rc, family, pods)
}
