package act

import (
	"context"
	"fmt"
	"time"

	discoveryv1 "k8s.io/api/discovery/v1"
	networkingv1 "k8s.io/api/networking/v1"

	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

func writeServices(ctx context.Context, owner kube.Owner, setup *pass.Setup) error {
	for _, service := range setup.Services {
		if _, err := kube.Ensure(ctx, owner, service, resources.UpdateService); err != nil {
			return err
		}
	}
	for _, service := range setup.ServicesToDelete {
		if err := owner.Delete(ctx, service); err != nil {
			return err
		}
	}
	return nil
}

func writeNetworkPolicy(ctx context.Context, owner kube.Owner, setup *pass.Setup) error {
	switch {
	case setup.NetworkPolicy != nil:
		copySpec := func(to, from *networkingv1.NetworkPolicy) { to.Spec = from.Spec }
		_, err := kube.Ensure(ctx, owner, setup.NetworkPolicy, copySpec)
		return err
	case setup.PolicyToDelete != nil:
		return owner.Delete(ctx, setup.PolicyToDelete)
	default:
		return nil
	}
}

// writeFallback has a time limit, because without the right to watch EndpointSlices the cache would never answer.
func writeFallback(ctx context.Context, owner kube.Owner, want *discoveryv1.EndpointSlice) error {
	if want == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	copyEndpoints := func(to, from *discoveryv1.EndpointSlice) { to.Endpoints, to.Ports = from.Endpoints, from.Ports }
	_, err := kube.Ensure(ctx, owner, want, copyEndpoints)
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("keep %s, which the operator's role must allow: %w", kube.Describe(want), err)
	}
	return err
}
