package settings

import (
	"maps"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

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
	if !resources.NamesPods(in.Cluster) {
		return agentapi.Announce{}, nil
	}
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
