package settings

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// resolvePatience is how long a host name is withheld because it does not resolve. A cloud takes some minutes. After
// that, the name is taken for one that only clients outside Kubernetes can resolve.
const resolvePatience = 15 * time.Minute

// Address is where a Service is reached from outside Kubernetes.
type Address struct {
	// Endpoint has no host while the Service cannot be reached.
	agentapi.Endpoint
	// Unusable has the hosts that it can be reached at, if a server can announce none of them.
	Unusable []string
	// UnresolvedSince is zero unless the host is a new name that does not resolve yet.
	UnresolvedSince time.Time
	// Obstacle is what Kubernetes' events say of a load balancer that is overdue.
	Obstacle string
}

// IsName reports whether the host is one that DNS has to resolve.
func (a Address) IsName() bool {
	_, err := netip.ParseAddr(a.Host)
	return a.Host != "" && err != nil
}

// announceable matches what a server takes as cluster-announce-hostname. No IPv6 address is among it.
var announceable = regexp.MustCompile(`^[-.A-Za-z0-9]{1,255}$`)

// MayGainIPv4 reports whether a Service has only IPv6, and has not been asked for the other family yet.
func MayGainIPv4(service *corev1.Service) bool {
	policy := service.Spec.IPFamilyPolicy
	isSingleStack := policy != nil && *policy == corev1.IPFamilyPolicySingleStack
	return isSingleStack && slices.Contains(service.Spec.IPFamilies, corev1.IPv6Protocol)
}

// firstUsable returns a Service's address at the first of the hosts that a server can announce.
func firstUsable(service *corev1.Service, hosts []string, port int) Address {
	if i := slices.IndexFunc(hosts, announceable.MatchString); i >= 0 {
		return Address{Endpoint: agentapi.Endpoint{Host: hosts[i], Port: port}}
	}
	if MayGainIPv4(service) {
		return Address{}
	}
	return Address{Unusable: hosts}
}

// LoadBalancerAddress returns the zero value for a Service that has no load balancer.
func LoadBalancerAddress(service *corev1.Service) Address {
	if service.Spec.Type != corev1.ServiceTypeLoadBalancer {
		return Address{}
	}
	var hosts []string
	for _, ingress := range service.Status.LoadBalancer.Ingress {
		if host := cmp.Or(ingress.Hostname, ingress.IP); host != "" {
			hosts = append(hosts, host)
		}
	}
	return firstUsable(service, hosts, agentapi.RedisPort)
}

// NodePortAddress returns a Service's address on a Node. It prefers an IP address to a name, and an external one to
// an internal one. A node port is open only for the IP families that its Service has.
func NodePortAddress(service *corev1.Service, node []corev1.NodeAddress) Address {
	if MayGainIPv4(service) { // or a name would be announced, and replaced a moment later
		return Address{}
	}
	families := service.Spec.IPFamilies
	var hosts []string
	for _, kind := range []corev1.NodeAddressType{
		corev1.NodeExternalIP, corev1.NodeInternalIP, corev1.NodeExternalDNS, corev1.NodeInternalDNS,
	} {
		for _, address := range node {
			ip, _ := netip.ParseAddr(address.Address) // a name gives the zero value
			isClosed := ip.Is4() && len(families) > 0 && !slices.Contains(families, corev1.IPv4Protocol)
			if address.Type == kind && !isClosed {
				hosts = append(hosts, address.Address)
			}
		}
	}
	return firstUsable(service, hosts, int(service.Spec.Ports[0].NodePort))
}

// endpoints holds outside addresses by pod name.
type endpoints = map[string]agentapi.Endpoint

// outside is how clients outside Kubernetes find a cluster.
type outside struct {
	endpoints endpoints
	// hosts are those that a certificate has to cover.
	hosts []string
	waits []plan.Finding
}

// outsideAddresses gives a pod that has no usable address for the moment the one that it had.
func outsideAddresses(in Input, before agentapi.Announce) outside {
	found := outside{endpoints: endpoints{}}
	for _, pod := range in.Exposed {
		address := in.Addresses[pod]
		endpoint := address.Endpoint
		awaitsDNS := !address.UnresolvedSince.IsZero() && in.Now.Sub(address.UnresolvedSince) < resolvePatience
		if endpoint.Host == "" || awaitsDNS {
			endpoint = before.Endpoints[pod]
		}
		hasEndpoint := announceable.MatchString(endpoint.Host) // the first release stored any
		if hasEndpoint {
			found.endpoints[pod] = endpoint
			found.hosts = append(found.hosts, endpoint.Host)
		}
		switch {
		case awaitsDNS:
			found.waits = append(found.waits, awaitDNS(pod, address))
		case len(address.Unusable) > 0:
			found.waits = append(found.waits, refuseAddress(pod, address))
		case !hasEndpoint && in.Cluster.Spec.Expose.Type == v1.ExposeLoadBalancer: // a node port waits for its pod
			found.waits = append(found.waits, awaitLoadBalancer(pod, address))
		}
	}
	isStandalone := in.Cluster.Spec.IsStandalone()
	for _, service := range resources.ClientServices(in.Cluster) {
		address := in.Addresses[service.Name]
		switch {
		case address.Host != "" && (len(found.endpoints) > 0 || isStandalone):
			found.hosts = append(found.hosts, address.Host)
		case isStandalone && service.Spec.Type == corev1.ServiceTypeLoadBalancer && len(address.Unusable) == 0:
			found.waits = append(found.waits, awaitLoadBalancer(service.Name, address))
		}
	}
	slices.Sort(found.hosts)
	found.hosts = slices.Compact(found.hosts)
	return found
}

func awaitLoadBalancer(service string, address Address) plan.Finding {
	message := fmt.Sprintf("Service %s has no outside address yet", service)
	if address.Obstacle != "" {
		message += ": " + address.Obstacle
	}
	return plan.Finding{Reason: plan.AwaitingAddress, Message: message}
}

func awaitDNS(service string, address Address) plan.Finding {
	message := fmt.Sprintf("%s, the address of Service %s, does not resolve yet", address.Host, service)
	return plan.Finding{Reason: plan.AwaitingAddress, Message: message, NeverStalls: true}
}

func refuseAddress(service string, address Address) plan.Finding {
	message := fmt.Sprintf("expose: Service %s is reached only at %s, and a server can announce only a host name or "+
		"an IPv4 address. Use load balancers that have one, or remove expose", service, address.Unusable[0])
	return plan.Finding{Reason: plan.ConfigRejected, Message: message, Fault: true}
}
