package observe

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/plan/settings"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// readAddresses returns where each of an exposed cluster's Services is reached from outside. Stored may be nil.
func (o *Observer) readAddresses(
	ctx context.Context, rc *v1.RedisCluster, objects pass.Objects, stored *agentapi.Settings,
) map[string]settings.Address {
	o.lookups.beginPass()
	if rc.Spec.Expose == nil {
		return nil
	}
	var announced agentapi.Announce
	if stored != nil {
		announced = stored.Announce
	}
	addresses := map[string]settings.Address{}
	for name, service := range objects.ClientServices {
		addresses[name] = settings.LoadBalancerAddress(service)
	}
	for _, at := range objects.PodServicePlaces() {
		service := objects.PodServices[at]
		address := settings.LoadBalancerAddress(service)
		if pod := objects.Pods[at]; pod != nil && service.Spec.Type == corev1.ServiceTypeNodePort {
			address = settings.NodePortAddress(service, nodeAddresses(ctx, o.reader, pod))
		}
		announcedHost := announced.Endpoints[service.Name].Host
		if address.IsName() && address.Host != announcedHost {
			address.UnresolvedSince = o.lookups.unresolvedSince(ctx, address.Host)
		}
		awaitsLoadBalancer := rc.Spec.Expose.Type == v1.ExposeLoadBalancer && address.Host == "" && announcedHost == ""
		if awaitsLoadBalancer && time.Since(service.CreationTimestamp.Time) > kube.StartTime {
			address.Obstacle = o.warnings.latest(ctx, o.reader, service, "")
		}
		addresses[service.Name] = address
	}
	return addresses
}

// nodeAddresses returns those of a pod's Node. Without the right to read Nodes, the pod shows the internal ones.
func nodeAddresses(ctx context.Context, reader kube.Reader, pod *corev1.Pod) (addresses []corev1.NodeAddress) {
	if node := nodeOf(ctx, reader, pod); node != nil {
		return node.Status.Addresses
	}
	if reader.MayNotReadNodes {
		for _, host := range pod.Status.HostIPs {
			addresses = append(addresses, corev1.NodeAddress{Type: corev1.NodeInternalIP, Address: host.IP})
		}
	}
	return addresses
}
