package controllers

import (
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

func (p *pass) ensureServices(ctx context.Context) error {
	for _, service := range []*corev1.Service{resources.ClientService(p.rc), resources.NodesService(p.rc)} {
		if _, err := ensure(ctx, p, service, resources.UpdateService); err != nil {
			return err
		}
	}
	exposed := p.exposedPlaces()
	for _, at := range exposed {
		service, err := ensure(ctx, p, resources.PodService(p.rc, at.shard, at.ordinal), resources.UpdateService)
		if err != nil {
			return err
		}
		p.objects.services[at] = service
	}
	for at, service := range p.objects.services {
		if slices.Contains(exposed, at) || !p.isOurs(service) {
			continue
		}
		// Not while any node may still send clients there.
		if p.objects.pods[at] != nil && (!p.isApplied() || p.settings.Announce.Endpoints[service.Name].Host != "") {
			p.await(plan.Configuring, "waiting to remove Service "+service.Name)
		} else if err := p.remove(ctx, service); err != nil {
			return err
		}
	}
	return nil
}

// exposedPlaces returns the places that have a pod, or are about to.
func (p *pass) exposedPlaces() (places []place) {
	if p.rc.Spec.Expose == nil {
		return nil
	}
	for _, s := range p.layOut() {
		for _, m := range s.Members {
			if m.Ordinal < s.Size || p.objects.pods[placeOf(m)] != nil {
				places = append(places, placeOf(m))
			}
		}
	}
	return places
}

func (p *pass) ensureNetworkPolicy(ctx context.Context) error {
	if p.rc.Spec.NetworkPolicy != nil {
		_, err := ensure(ctx, p, resources.NetworkPolicy(p.rc, p.Pod.Namespace, p.nodePorts()), func(to, from *networkingv1.NetworkPolicy) { to.Spec = from.Spec })
		return err
	}
	policy := &networkingv1.NetworkPolicy{}
	if err := p.client.Get(ctx, client.ObjectKeyFromObject(p.rc), policy); err != nil || !p.isOurs(policy) {
		return client.IgnoreNotFound(err)
	}
	return p.remove(ctx, policy)
}

// nodePorts returns those that pods may be announcing.
func (p *pass) nodePorts() (ports []int32) {
	for _, service := range p.objects.services {
		if service.Spec.Type == corev1.ServiceTypeNodePort && p.isOurs(service) {
			ports = append(ports, service.Spec.Ports[0].NodePort)
		}
	}
	return ports
}
