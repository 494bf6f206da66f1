package settings

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// Address is where a Service is reached from outside Kubernetes.
type Address struct {
	// Endpoint has no host while the Service cannot be reached.
	agentapi.Endpoint
	// Obstacle is what Kubernetes' events say of a load balancer that is overdue.
	Obstacle string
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

// outsideAddresses gives a pod that has no address for the moment the one that it had.
func outsideAddresses(in Input, before agentapi.Announce) outside {
	found := outside{endpoints: endpoints{}}
	for _, pod := range in.Exposed {
		address := in.Addresses[pod]
		endpoint := cmp.Or(address.Endpoint, before.Endpoints[pod])
		switch {
		case endpoint.Host != "":
			found.endpoints[pod] = endpoint
			found.hosts = append(found.hosts, endpoint.Host)
		case in.Cluster.Spec.Expose.Type == v1.ExposeLoadBalancer: // a node port waits only for its pod
			message := fmt.Sprintf("Service %s has no outside address yet", pod)
			if address.Obstacle != "" {
				message += ": " + address.Obstacle
			}
			found.waits = append(found.waits, plan.Finding{Reason: plan.AwaitingAddress, Message: message})
		}
	}
	clientService := in.Addresses[in.Cluster.Name]
	if len(found.endpoints) > 0 && clientService.Host != "" {
		found.hosts = append(found.hosts, clientService.Host)
	}
	slices.Sort(found.hosts)
	found.hosts = slices.Compact(found.hosts)
	return found
}

// withholdUncertified keeps an address from being announced before the nodes' certificate covers it. A new
// certificate has to wait while a CA is being replaced.
func withholdUncertified(next, before endpoints, tls *agentapi.TLS) {
	for pod, endpoint := range next {
		if pairOf(*tls).Covers(endpoint.Host) {
			continue
		}
		delete(next, pod)
		if earlier, had := before[pod]; had {
			next[pod] = earlier
		}
	}
}

// decideAnnounce returns what nodes should tell clients next. A redirect may use a host name only while every node
// knows every other's. So the names are handed out before redirects begin to use them, and are taken back last.
func decideAnnounce(
	in Input, addresses endpoints, tls *agentapi.TLS, before agentapi.Announce,
) (next agentapi.Announce, waits []plan.Finding) {
	if in.HasRedis6 { // it would drop the bus messages of any node that has a name
		if in.Cluster.Spec.Expose != nil {
			const message = "expose needs Redis 7.0 or later, or Valkey, on every node"
			waits = append(waits, plan.Finding{Reason: plan.ConfigRejected, Message: message, Fault: true})
		}
		return agentapi.Announce{}, waits
	}
	next.Endpoints = addresses
	isComplete := len(addresses) == len(in.Exposed)
	if withholdHosts(addresses, before, in.Applied) {
		waits = append(waits, waitFor("waiting for the nodes to learn each other's ports for clients"))
		isComplete = false
	}
	isExposed := in.Cluster.Spec.Expose != nil
	if !isExposed {
		next.Domain = certifiedDomain(in, tls)
	} else if !isComplete { // names that are in use stay until all are replaced
		next.Domain = before.Domain
	}

	if !isExposed && next.Domain == "" { // pod addresses are wanted
		mayBeInUse := before.InUse || !in.Applied
		if hasNames(before) && mayBeInUse {
			waits = append(waits, waitFor("waiting for the nodes to redirect clients to pod addresses"))
			next.Endpoints = before.Endpoints
			next.Domain = before.Domain
		}
		return next, waits
	}

	isUnchanged := maps.Equal(before.Endpoints, addresses) && before.Domain == next.Domain
	nodesKnowThem := hasNames(next) && isComplete && isUnchanged && in.Applied
	nodesStartWithThem := in.isNew() && next.Domain != ""
	next.InUse = before.InUse || nodesKnowThem || nodesStartWithThem
	if !next.InUse {
		waits = append(waits, waitFor("waiting for the nodes to learn each other's addresses for clients"))
	}
	return next, waits
}

func hasNames(announce agentapi.Announce) bool {
	return announce.Domain != "" || len(announce.Endpoints) > 0
}

// withholdHosts keeps pods under the names that are in use until every node knows their new ports, and reports
// whether it did. A host and a port travel in different gossip messages. The agent serves the new port under the old
// name, but nothing serves the old port on the new host.
func withholdHosts(next endpoints, before agentapi.Announce, applied bool) (withheld bool) {
	for pod, endpoint := range next {
		was := before.Of(pod)
		goesByPodName := before.InUse && was.Host == pod+"."+before.Domain
		portIsKnown := endpoint.Port == agentapi.RedisPort || (was.Port == endpoint.Port && applied)
		if goesByPodName && !portIsKnown {
			next[pod] = agentapi.Endpoint{Host: was.Host, Port: endpoint.Port}
			withheld = true
		}
	}
	return withheld
}

// certifiedDomain returns the pods' DNS domain if the certificate covers it, or "". A client checks the certificate
// against the name in a redirect, so other names are no help.
func certifiedDomain(in Input, tls *agentapi.TLS) string {
	if tls == nil {
		return ""
	}
	short := resources.PodDomain(in.Cluster)
	for _, domain := range []string{short + "." + in.ClusterDomain, short} {
		if pairOf(*tls).Covers("*." + domain) {
			return domain
		}
	}
	return ""
}
