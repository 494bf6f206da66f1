package controllers

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// endpoints returns each pod's outside address, and every host under which clients outside find the
// cluster. A pod that has no address for the moment keeps the one that it had.
func (p *pass) endpoints(ctx context.Context, before agentapi.Announce) (endpoints map[string]agentapi.Endpoint, hosts []string) {
	endpoints = map[string]agentapi.Endpoint{}
	for _, at := range p.exposedPlaces() {
		name := resources.PodName(p.rc.Name, at.shard, at.ordinal)
		if endpoint := cmp.Or(p.endpoint(ctx, p.objects.services[at], p.objects.pods[at]), before.Endpoints[name]); endpoint.Host != "" {
			endpoints[name], hosts = endpoint, append(hosts, endpoint.Host)
		} else if p.rc.Spec.Expose.Type == v1.ExposeLoadBalancer { // a node port waits only for its pod
			p.awaitAddress(ctx, name, p.objects.services[at])
		}
	}
	if seed := (&corev1.Service{}); len(endpoints) > 0 && p.client.Get(ctx, client.ObjectKeyFromObject(p.rc), seed) == nil {
		if host := p.endpoint(ctx, seed, nil).Host; host != "" {
			hosts = append(hosts, host)
		}
	}
	return endpoints, slices.Compact(slices.Sorted(slices.Values(hosts)))
}

func (p *pass) awaitAddress(ctx context.Context, name string, service *corev1.Service) {
	message := fmt.Sprintf("Service %s has no outside address yet", name)
	if service != nil && time.Since(service.CreationTimestamp.Time) > startTime {
		if cause := p.warningAbout(ctx, service, ""); cause != "" {
			message += ": " + cause
		}
	}
	p.await(plan.AwaitingAddress, message)
}

// endpoint returns the zero value for a Service that cannot be reached from outside yet.
func (p *pass) endpoint(ctx context.Context, service *corev1.Service, pod *corev1.Pod) agentapi.Endpoint {
	if service == nil {
		return agentapi.Endpoint{}
	}
	if ingress := service.Status.LoadBalancer.Ingress; service.Spec.Type == corev1.ServiceTypeLoadBalancer && len(ingress) > 0 {
		return agentapi.Endpoint{Host: cmp.Or(ingress[0].Hostname, ingress[0].IP), Port: agentapi.RedisPort}
	}
	machine := &corev1.Node{}
	if service.Spec.Type != corev1.ServiceTypeNodePort || pod == nil || p.client.Get(ctx, client.ObjectKey{Name: pod.Spec.NodeName}, machine) != nil {
		return agentapi.Endpoint{}
	}
	for _, kind := range []corev1.NodeAddressType{corev1.NodeExternalIP, corev1.NodeInternalIP} {
		if i := slices.IndexFunc(machine.Status.Addresses, func(a corev1.NodeAddress) bool { return a.Type == kind }); i >= 0 {
			return agentapi.Endpoint{Host: machine.Status.Addresses[i].Address, Port: int(service.Spec.Ports[0].NodePort)}
		}
	}
	return agentapi.Endpoint{}
}

// announce returns what nodes should tell clients next. Redirects use host names only while every node
// knows every other's, so those come first when they begin and go last when they end.
func (p *pass) announce(endpoints map[string]agentapi.Endpoint, tls *agentapi.TLS, before agentapi.Announce) agentapi.Announce {
	next := agentapi.Announce{Endpoints: endpoints}
	complete := len(endpoints) == len(p.exposedPlaces())
	if withholdHosts(endpoints, before, p.isApplied()) {
		p.await(plan.Configuring, "waiting for the nodes to learn each other's ports for clients")
		complete = false
	}
	if p.rc.Spec.Expose == nil {
		next.Domain = p.certifiedDomain(tls)
	} else if !complete { // names in use stay until all are replaced
		next.Domain = before.Domain
	}
	known := complete && p.isApplied() && maps.Equal(before.Endpoints, endpoints) && before.Domain == next.Domain
	switch wanted := p.rc.Spec.Expose != nil || next.Domain != ""; {
	case wanted && (before.InUse || known && (next.Domain != "" || len(endpoints) > 0) || p.settings == nil && next.Domain != ""):
		next.InUse = true
	case wanted:
		p.await(plan.Configuring, "waiting for the nodes to learn each other's addresses for clients")
	case (before.Domain != "" || len(before.Endpoints) > 0) && (before.InUse || !p.isApplied()):
		p.await(plan.Configuring, "waiting for the nodes to redirect clients to pod addresses")
		next.Endpoints, next.Domain = before.Endpoints, before.Domain
	}
	return next
}

// withholdHosts keeps pods under the names that are in use until every node knows their new ports, and reports
// whether it did. A host and a port travel in different messages. The agent serves the new port under the old name,
// but nothing serves the old port on the new host.
func withholdHosts(endpoints map[string]agentapi.Endpoint, before agentapi.Announce, applied bool) (withheld bool) {
	for pod, endpoint := range endpoints {
		was := before.Of(pod)
		named := before.InUse && was.Host == pod+"."+before.Domain
		if named && endpoint.Port != agentapi.RedisPort && (was.Port != endpoint.Port || !applied) {
			endpoints[pod], withheld = agentapi.Endpoint{Host: was.Host, Port: endpoint.Port}, true
		}
	}
	return withheld
}

// certifiedDomain returns the pods' domain if the certificate covers it, or "". A client checks the
// certificate against the name in a redirect, so other names are no help.
func (p *pass) certifiedDomain(tls *agentapi.TLS) string {
	for _, domain := range []string{resources.PodDomain(p.rc) + "." + p.ClusterDomain, resources.PodDomain(p.rc)} {
		if tls != nil && (pki.Pair{Cert: tls.Cert}).Covers("*."+domain) {
			return domain
		}
	}
	return ""
}
