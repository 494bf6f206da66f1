package resources

import (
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
			Type: corev1.ServiceTypeClusterIP, Selector: selector,
			Ports: []corev1.ServicePort{{Name: "redis", Protocol: corev1.ProtocolTCP, Port: agentapi.RedisPort, TargetPort: intstr.FromInt32(agentapi.RedisPort)}},
		},
	}
}

func expose(s *corev1.Service, how *v1.Expose) *corev1.Service {
	if how != nil {
		s.Spec.Type = corev1.ServiceType(how.Type)
	}
	if how != nil && len(how.Annotations) > 0 {
		s.Annotations = maps.Clone(how.Annotations)
		s.Annotations[AnnotationGiven] = strings.Join(slices.Sorted(maps.Keys(how.Annotations)), ",")
	}
	return s
}

// ClientService is where clients first connect. Any ready node can tell them the rest.
func ClientService(rc *v1.RedisCluster) *corev1.Service {
	return expose(service(rc, rc.Name, ClusterSelector(rc.Name)), rc.Spec.Expose)
}

// NodesService gives each pod a name in DNS.
func NodesService(rc *v1.RedisCluster) *corev1.Service {
	s := service(rc, NodesName(rc.Name), ClusterSelector(rc.Name))
	s.Spec.ClusterIP, s.Spec.PublishNotReadyAddresses = corev1.ClusterIPNone, true
	return s
}

// PodService leads from outside to one pod, ready or not: redirects decide where clients go.
func PodService(rc *v1.RedisCluster, shard, ordinal int) *corev1.Service {
	pod := PodName(rc.Name, shard, ordinal)
	s := service(rc, pod, shardSelector(rc.Name, shard))
	s.Spec.Selector[appsv1.StatefulSetPodNameLabel], s.Spec.PublishNotReadyAddresses = pod, true
	return expose(s, rc.Spec.Expose)
}

// UpdateService brings a Service in line, and keeps what Kubernetes and others have given it.
func UpdateService(have, want *corev1.Service) {
	ports := slices.Clone(want.Spec.Ports)
	if len(have.Spec.Ports) > 0 && want.Spec.Type != corev1.ServiceTypeClusterIP {
		ports[0].NodePort = have.Spec.Ports[0].NodePort
	}
	have.Spec.Type, have.Spec.Selector, have.Spec.Ports = want.Spec.Type, want.Spec.Selector, ports
	have.Spec.PublishNotReadyAddresses = want.Spec.PublishNotReadyAddresses
	for _, name := range append(strings.Split(have.Annotations[AnnotationGiven], ","), AnnotationGiven) {
		delete(have.Annotations, name)
	}
	for name, value := range want.Annotations {
		metav1.SetMetaDataAnnotation(&have.ObjectMeta, name, value)
	}
}
