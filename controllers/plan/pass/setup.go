package pass

import (
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
	"github.com/slotkeeper/slotkeeper/controllers/plan/settings"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// decideSetup returns the objects that pods depend on, and what their next change waits for.
func decideSetup(
	rc *v1.RedisCluster, seen Observation, history History, options Options, restoring bool,
) (*Setup, []plan.Finding) {
	stored := seen.Settings.Stored.Value
	applied := stored != nil && stored.Revision == history.AppliedRevision
	exposed := exposedMembers(rc, seen.Nodes.Shards)
	setup := &Setup{RepairStatefulSets: seen.TemplateErr == nil && seen.Assignment.IsKnown}

	services, serviceWaits := wantedServices(rc, exposed, seen.Objects)
	spare, spareWaits := servicesToDelete(rc, exposed, seen.Objects, stored, applied)
	setup.Services = services
	setup.ServicesToDelete = spare

	if rc.Spec.NetworkPolicy != nil {
		setup.NetworkPolicy = resources.NetworkPolicy(rc, options.OperatorNamespace, nodePorts(rc, seen.Objects))
	} else {
		setup.PolicyToDelete = seen.Objects.NetworkPolicy
	}

	input := settings.Input{
		Observation:    seen.Settings,
		Cluster:        rc,
		Applied:        applied,
		Restoring:      restoring,
		Following:      restoring && (restore.AllowsReads(rc.Status.Restore) || (stored != nil && stored.Following)),
		HasRedis6:      plan.MayHaveRedis6(seen.Nodes.Shards, stored != nil && stored.HasRedis6),
		ClusterDomain:  options.ClusterDomain,
		ArbiterService: options.ArbiterService,
		Now:            seen.Nodes.Now,
		Generator:      options.Generator,
	}
	for _, m := range exposed {
		input.Exposed = append(input.Exposed, m.Name)
	}
	setup.Secrets = settings.Decide(input)

	waits := slices.Concat(spareWaits, setup.Secrets.Waits, serviceWaits)
	next := setup.Secrets.Settings
	settingsChange := next != nil && (stored == nil || stored.Revision != next.Revision)
	if settingsChange && history.SetupIsBlocked { // the steps go by the old settings, so their findings do not say it
		waits = append(waits, plan.Finding{Reason: plan.Configuring, Message: "waiting for the settings to be stored"})
	}
	return setup, waits
}

// exposedMembers returns those that need a Service of their own: each that has a pod, or is about to.
func exposedMembers(rc *v1.RedisCluster, shards []*plan.Shard) (exposed []*plan.Member) {
	// Node ports cost nothing, and show the addresses that a certificate must cover.
	if rc.Spec.Expose == nil || (rc.Spec.Expose.Type == v1.ExposeLoadBalancer && !resources.NamesPods(rc)) {
		return nil
	}
	for _, s := range shards {
		for _, m := range s.Members {
			if m.Ordinal < s.Size || m.Pod != nil {
				exposed = append(exposed, m)
			}
		}
	}
	return exposed
}

// wantedServices also returns a wait for each pod whose address only the next pass can see.
func wantedServices(
	rc *v1.RedisCluster, exposed []*plan.Member, objects Objects,
) (services []*corev1.Service, waits []plan.Finding) {
	services = resources.ClientServices(rc)
	for _, want := range services {
		askForIPv4(want, objects.ClientServices[want.Name])
	}
	services = append(services, resources.NodesService(rc, nodePorts(rc, objects)))
	for _, m := range exposed {
		want := resources.PodService(rc, m.Shard, m.Ordinal)
		have := objects.PodServices[PlaceOf(m)]
		askForIPv4(want, have)
		services = append(services, want)
		if have == nil || have.Spec.Type != want.Spec.Type {
			message := fmt.Sprintf("waiting for Service %s to be of type %s", want.Name, want.Spec.Type)
			waits = append(waits, plan.Finding{Reason: plan.Configuring, Message: message})
		}
	}
	return services, waits
}

// askForIPv4 gives an exposed Service that has only IPv6 the other family too, where Kubernetes has both, because no
// server can announce an IPv6 address. A load balancer that works is left alone: its provider might replace it. Have
// may be nil.
func askForIPv4(want, have *corev1.Service) {
	isExposed := want.Spec.Type != corev1.ServiceTypeClusterIP
	if isExposed && have != nil && settings.MayGainIPv4(have) && settings.LoadBalancerAddress(have).Host == "" {
		want.Spec.IPFamilyPolicy = new(corev1.IPFamilyPolicyPreferDualStack)
	}
}

// servicesToDelete returns the Services that are no longer needed. That of a pod stays while any node may still send
// clients there.
func servicesToDelete(
	rc *v1.RedisCluster, exposed []*plan.Member, objects Objects, stored *agentapi.Settings, applied bool,
) (spare []*corev1.Service, waits []plan.Finding) {
	sentinel := objects.ClientServices[resources.SentinelName(rc.Name)]
	if sentinel != nil && rc.Spec.Sentinel == nil && resources.BelongsTo(sentinel, rc) {
		spare = append(spare, sentinel)
	}
	for _, at := range objects.PodServicePlaces() {
		service := objects.PodServices[at]
		isNeeded := slices.ContainsFunc(exposed, func(m *plan.Member) bool { return PlaceOf(m) == at })
		if isNeeded || !resources.BelongsTo(service, rc) {
			continue
		}
		mayBeAnnounced := !applied || stored.Announce.Endpoints[service.Name].Host != ""
		if objects.Pods[at] != nil && mayBeAnnounced {
			message := "waiting to remove Service " + service.Name
			waits = append(waits, plan.Finding{Reason: plan.Configuring, Message: message})
		} else {
			spare = append(spare, service)
		}
	}
	return spare, waits
}

// nodePorts returns those that pods may be announcing, in order.
func nodePorts(rc *v1.RedisCluster, objects Objects) (ports []int32) {
	for _, service := range objects.PodServices {
		if service.Spec.Type == corev1.ServiceTypeNodePort && resources.BelongsTo(service, rc) {
			ports = append(ports, service.Spec.Ports[0].NodePort)
		}
	}
	slices.Sort(ports)
	return ports
}
