package resources

import (
	"maps"
	"net/netip"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// ServiceLabels says which Services of a standalone cluster select a pod.
type ServiceLabels struct{ Primary, Sentinel bool }

// selected is the value of those labels.
const selected = "true"

// ServiceLabelsOf returns those that a pod has.
func ServiceLabelsOf(pod *corev1.Pod) ServiceLabels {
	return ServiceLabels{
		Primary:  pod.Labels[v1.LabelPrimaryService] == selected,
		Sentinel: pod.Labels[v1.LabelSentinelService] == selected,
	}
}

// ApplyTo adds them to a pod's labels, and removes the others.
func (l ServiceLabels) ApplyTo(labels map[string]string) {
	for name, isSet := range map[string]bool{v1.LabelPrimaryService: l.Primary, v1.LabelSentinelService: l.Sentinel} {
		delete(labels, name)
		if isSet {
			labels[name] = selected
		}
	}
}

// standaloneServices returns the Services by which clients reach a standalone cluster, beginning with NAME.
func standaloneServices(rc *v1.RedisCluster) []*corev1.Service {
	selecting := func(name, label, value string) *corev1.Service {
		s := service(rc, name, ClusterSelector(rc.Name))
		s.Spec.Selector[label] = value
		return withExpose(s, rc.Spec.Expose)
	}
	services := []*corev1.Service{
		selecting(rc.Name, v1.LabelPrimaryService, selected),
		selecting(ReplicasName(rc.Name), v1.LabelRole, v1.RoleReplica),
	}
	if rc.Spec.Sentinel != nil {
		sentinel := selecting(SentinelName(rc.Name), v1.LabelSentinelService, selected)
		sentinel.Spec.Ports = []corev1.ServicePort{servicePort("sentinel", agentapi.SentinelPort)}
		services = append(services, sentinel)
	}
	return services
}

// Fallback returns further endpoints for the Service NAME of a standalone cluster: pods whose agents pass connections
// on to the primary. They are marked as terminating, because Kubernetes uses such endpoints exactly while a Service has
// no ready one. Clients thus find a new primary before any label has moved, and while the operator is down.
//
// Their port is the cluster's own, so that an address which has passed to a stranger leads nowhere.
func Fallback(rc *v1.RedisCluster, family corev1.IPFamily, pods []*corev1.Pod) *discoveryv1.EndpointSlice {
	slice := &discoveryv1.EndpointSlice{
		ObjectMeta:  objectMeta(rc, FallbackName(rc.Name), ClusterSelector(rc.Name)),
		AddressType: discoveryv1.AddressType(family),
		Ports: []discoveryv1.EndpointPort{
			{Name: new("redis"), Protocol: new(corev1.ProtocolTCP), Port: new(int32(BusPort(rc)))},
		},
	}
	maps.Copy(slice.Labels, map[string]string{
		discoveryv1.LabelServiceName: rc.Name,
		discoveryv1.LabelManagedBy:   v1.GroupVersion.Group,
	})
	for _, pod := range pods {
		for _, address := range pod.Status.PodIPs {
			ip, err := netip.ParseAddr(address.IP)
			if err != nil || ip.Is4() != (family == corev1.IPv4Protocol) {
				continue
			}
			slice.Endpoints = append(slice.Endpoints, discoveryv1.Endpoint{
				Addresses: []string{address.IP},
				Conditions: discoveryv1.EndpointConditions{
					Ready: new(false), Serving: new(true), Terminating: new(true),
				},
				NodeName: new(pod.Spec.NodeName),
				TargetRef: &corev1.ObjectReference{
					Kind: "Pod", Namespace: pod.Namespace, Name: pod.Name, UID: pod.UID,
				},
			})
		}
	}
	return slice
}

// NamesPods reports whether clients are told the addresses of pods, in redirects or by Sentinel's protocol.
func NamesPods(rc *v1.RedisCluster) bool { return !rc.Spec.IsStandalone() || rc.Spec.Sentinel != nil }
