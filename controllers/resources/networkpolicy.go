package resources

import (
	"slices"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// NetworkPolicy lets the cluster's pods reach each other, the operator reach the servers and agents,
// clients and Jobs reach the servers, and anyone reach the exporters. Pods listen on their node ports too, and
// whoever goes by a node's table can be sent there.
func NetworkPolicy(rc *v1.RedisCluster, operatorNamespace string, nodePorts []int32) *networkingv1.NetworkPolicy {
	own := metav1.LabelSelector{MatchLabels: ClusterSelector(rc.Name)}
	port := func(number int32) networkingv1.NetworkPolicyPort {
		return networkingv1.NetworkPolicyPort{Protocol: new(corev1.ProtocolTCP), Port: new(intstr.FromInt32(number))}
	}
	operator := networkingv1.NetworkPolicyPeer{
		NamespaceSelector: &metav1.LabelSelector{MatchLabels: map[string]string{corev1.LabelMetadataName: operatorNamespace}},
		PodSelector:       &metav1.LabelSelector{MatchLabels: map[string]string{"app.kubernetes.io/name": manager}},
	}
	workers := networkingv1.NetworkPolicyPeer{PodSelector: &metav1.LabelSelector{MatchLabels: map[string]string{labelWorker: rc.Name}}}
	servers := []networkingv1.NetworkPolicyPort{port(agentapi.RedisPort)}
	for _, number := range slices.Sorted(slices.Values(nodePorts)) {
		servers = append(servers, port(number))
	}
	policy := &networkingv1.NetworkPolicy{
		ObjectMeta: objectMeta(rc, rc.Name, ClusterSelector(rc.Name)),
		Spec: networkingv1.NetworkPolicySpec{
			PodSelector: own, PolicyTypes: []networkingv1.PolicyType{networkingv1.PolicyTypeIngress},
			Ingress: []networkingv1.NetworkPolicyIngressRule{
				{From: []networkingv1.NetworkPolicyPeer{{PodSelector: &own}}},
				{From: []networkingv1.NetworkPolicyPeer{operator}, Ports: append(slices.Clip(servers), port(agentapi.AgentPort))},
				{From: rc.Spec.NetworkPolicy.Clients, Ports: servers},
				{From: []networkingv1.NetworkPolicyPeer{workers}, Ports: []networkingv1.NetworkPolicyPort{port(agentapi.RedisPort)}},
			},
		},
	}
	if rc.Spec.Metrics != nil {
		policy.Spec.Ingress = append(policy.Spec.Ingress, networkingv1.NetworkPolicyIngressRule{Ports: []networkingv1.NetworkPolicyPort{port(agentapi.MetricsPort)}})
	}
	return policy
}
