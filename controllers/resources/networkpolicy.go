package resources

import (
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// NetworkPolicy lets the cluster's pods reach each other, the operator reach the servers and agents, clients and Jobs
// reach the servers, and anyone reach the exporters. It opens the node ports too: the servers listen on them, and
// the addresses that nodes announce can send a client there.
func NetworkPolicy(rc *v1.RedisCluster, operatorNamespace string, nodePorts []int32) *networkingv1.NetworkPolicy {
	clusterPods := metav1.LabelSelector{MatchLabels: ClusterSelector(rc.Name)}
	members := []networkingv1.NetworkPolicyPeer{{PodSelector: &clusterPods}}
	operator := []networkingv1.NetworkPolicyPeer{{
		NamespaceSelector: matchLabel(corev1.LabelMetadataName, operatorNamespace),
		PodSelector:       matchLabel("app.kubernetes.io/name", operatorName),
	}}
	workers := []networkingv1.NetworkPolicyPeer{{PodSelector: matchLabel(labelWorker, rc.Name)}}
	serverPorts := append([]int32{agentapi.RedisPort}, nodePorts...)
	operatorPorts := append(tcpPorts(serverPorts...), tcpPorts(agentapi.AgentPort)...)
	clientPorts := tcpPorts(serverPorts...)
	workerPorts := tcpPorts(agentapi.RedisPort)
	if rc.Spec.IsStandalone() {
		operatorPorts = tcpPorts(agentapi.AgentPort, agentapi.OwnServerPort)
		clientPorts = tcpPorts(agentapi.RedisPort, int32(BusPort(rc)), agentapi.SentinelPort)
		workerPorts = operatorPorts
	}
	rules := []networkingv1.NetworkPolicyIngressRule{
		{From: members},
		{From: operator, Ports: operatorPorts},
		{From: rc.Spec.NetworkPolicy.Clients, Ports: clientPorts},
		{From: workers, Ports: workerPorts},
	}
	if rc.Spec.Metrics != nil {
		rules = append(rules, networkingv1.NetworkPolicyIngressRule{Ports: tcpPorts(agentapi.MetricsPort)})
	}
	return &networkingv1.NetworkPolicy{
		ObjectMeta: objectMeta(rc, rc.Name, ClusterSelector(rc.Name)),
		Spec: networkingv1.NetworkPolicySpec{
			PodSelector: clusterPods,
			PolicyTypes: []networkingv1.PolicyType{networkingv1.PolicyTypeIngress},
			Ingress:     rules,
		},
	}
}

func matchLabel(name, value string) *metav1.LabelSelector {
	return &metav1.LabelSelector{MatchLabels: map[string]string{name: value}}
}

func tcpPorts(numbers ...int32) (ports []networkingv1.NetworkPolicyPort) {
	for _, number := range numbers {
		ports = append(ports, networkingv1.NetworkPolicyPort{
			Protocol: new(corev1.ProtocolTCP),
			Port:     new(intstr.FromInt32(number)),
		})
	}
	return ports
}
