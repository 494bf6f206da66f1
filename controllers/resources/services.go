package resources

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

func service(rc *v1.RedisCluster, name string, selector map[string]string) *corev1.Service {
	return &corev1.Service{
		ObjectMeta: objectMeta(rc, name, maps.Clone(selector)),
		Spec: corev1.ServiceSpec{
			Type:     corev1.ServiceTypeClusterIP,
			Selector: selector,
			Ports:    []corev1.ServicePort{servicePort("redis", agentapi.RedisPort)},
		},
	}
}

func servicePort(name string, number int32) corev1.ServicePort {
	target := intstr.FromInt32(number)
	return corev1.ServicePort{Name: name, Protocol: corev1.ProtocolTCP, Port: number, TargetPort: target}
}

// withExpose gives a Service the type and annotations of spec.expose, which may be nil, and returns it.
func withExpose(s *corev1.Service, expose *v1.Expose) *corev1.Service {
	if expose == nil {
		return s
	}
	s.Spec.Type = corev1.ServiceType(expose.Type)
	if len(expose.Annotations) > 0 {
		s.Annotations = maps.Clone(expose.Annotations)
		s.Annotations[AnnotationGiven] = strings.Join(slices.Sorted(maps.Keys(expose.Annotations)), ",")
	}
	return s
}

// ClientServices returns the Services to which clients first connect, beginning with NAME. In cluster mode that is the
// only one, because any ready node can tell them of the others.
func ClientServices(rc *v1.RedisCluster) []*corev1.Service {
	if rc.Spec.IsStandalone() {
		return standaloneServices(rc)
	}
	return []*corev1.Service{withExpose(service(rc, rc.Name, ClusterSelector(rc.Name)), rc.Spec.Expose)}
}

// NodesService returns the headless Service that gives each pod a name in DNS. It declares every port on which pods are
// dialled, as plain TCP, because a service mesh carries no other. Replicas dial the node ports on their primary's pod.
func NodesService(rc *v1.RedisCluster, nodePorts []int32) *corev1.Service {
	const redis6BusPort = agentapi.RedisPort + 10000
	s := service(rc, NodesName(rc.Name), ClusterSelector(rc.Name))
	s.Spec.ClusterIP = corev1.ClusterIPNone
	s.Spec.PublishNotReadyAddresses = true
	s.Spec.Ports = nil
	declare := func(name string, number int32) {
		isDeclared := slices.ContainsFunc(s.Spec.Ports, func(p corev1.ServicePort) bool { return p.Port == number })
		if !isDeclared {
			port := servicePort(name, number)
			port.AppProtocol = new("tcp")
			s.Spec.Ports = append(s.Spec.Ports, port)
		}
	}
	declare("redis", agentapi.RedisPort)
	declare("agent", agentapi.AgentPort)
	declare("bus", int32(BusPort(rc)))
	if rc.Spec.IsStandalone() {
		declare("own-server", agentapi.OwnServerPort)
		declare("sentinel", agentapi.SentinelPort)
	} else {
		declare("bus-redis-6", redis6BusPort)
	}
	if rc.Spec.Metrics != nil {
		declare("metrics", agentapi.MetricsPort)
	}
	for _, number := range nodePorts {
		declare(fmt.Sprint("node-port-", number), number)
	}
	return s
}

// PodService returns the Service that leads from outside Kubernetes to one pod. It does so whether or not the pod is
// ready, because redirects decide where clients go.
func PodService(rc *v1.RedisCluster, shard, ordinal int) *corev1.Service {
	pod := PodName(rc.Name, shard, ordinal)
	s := service(rc, pod, shardSelector(rc.Name, shard))
	s.Spec.Selector[appsv1.StatefulSetPodNameLabel] = pod
	s.Spec.PublishNotReadyAddresses = true
	return withExpose(s, rc.Spec.Expose)
}

// UpdateService changes have to match want. It keeps the node port, and the annotations that others have added.
func UpdateService(have, want *corev1.Service) {
	ports := slices.Clone(want.Spec.Ports)
	if len(have.Spec.Ports) > 0 && want.Spec.Type != corev1.ServiceTypeClusterIP {
		ports[0].NodePort = have.Spec.Ports[0].NodePort
	}
	have.Spec.Type = want.Spec.Type
	have.Spec.IPFamilyPolicy = cmp.Or(want.Spec.IPFamilyPolicy, have.Spec.IPFamilyPolicy)
	have.Spec.Selector = want.Spec.Selector
	have.Spec.Ports = ports
	have.Spec.PublishNotReadyAddresses = want.Spec.PublishNotReadyAddresses
	for name := range strings.SplitSeq(have.Annotations[AnnotationGiven], ",") {
		delete(have.Annotations, name)
	}
	delete(have.Annotations, AnnotationGiven)
	for name, value := range want.Annotations {
		metav1.SetMetaDataAnnotation(&have.ObjectMeta, name, value)
	}
}
