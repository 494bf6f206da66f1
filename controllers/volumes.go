package controllers

import (
	"context"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

func (p *pass) volumeState(ctx context.Context, claim *corev1.PersistentVolumeClaim, pod *corev1.Pod) plan.Volume {
	switch {
	case claim == nil:
		return plan.NoVolume
	case claim.DeletionTimestamp != nil:
		return plan.Deleting
	case claim.Spec.VolumeName == "" && mayGetData(claim):
		return plan.Bound
	case claim.Spec.VolumeName == "":
		return plan.Unbound
	case pod != nil && pod.Spec.NodeName == "" && describePod(pod).Problem != "" && p.isStranded(ctx, claim.Spec.VolumeName):
		return plan.Stranded
	default:
		return plan.Bound
	}
}

// mayGetData reports whether a claim is to be filled from a snapshot, or bound to a volume that exists, as after a restore.
func mayGetData(claim *corev1.PersistentVolumeClaim) bool {
	return claim.Spec.DataSource != nil || claim.Spec.DataSourceRef != nil || claim.Spec.Selector != nil
}

// isStranded reports whether a volume is known to be tied to machines that have all been removed.
func (p *pass) isStranded(ctx context.Context, name string) bool {
	volume := &corev1.PersistentVolume{}
	machines := &corev1.NodeList{}
	if p.live.Get(ctx, client.ObjectKey{Name: name}, volume) != nil || p.client.List(ctx, machines) != nil {
		return false
	}
	return isPinnedToNone(volume.Spec.NodeAffinity, machines.Items)
}

func isPinnedToNone(affinity *corev1.VolumeNodeAffinity, machines []corev1.Node) bool {
	if affinity == nil || affinity.Required == nil || len(affinity.Required.NodeSelectorTerms) == 0 {
		return false
	}
	namesRemovedMachine := func(r corev1.NodeSelectorRequirement) bool {
		// A zone with no machine may get one again, and its disks are still there.
		pinsMachine := strings.HasSuffix(r.Key, "hostname") || strings.HasSuffix(r.Key, "/node") || strings.HasSuffix(r.Key, "/nodename")
		return pinsMachine && r.Operator == corev1.NodeSelectorOpIn &&
			!slices.ContainsFunc(machines, func(m corev1.Node) bool { return slices.Contains(r.Values, m.Labels[r.Key]) })
	}
	return !slices.ContainsFunc(affinity.Required.NodeSelectorTerms, func(term corev1.NodeSelectorTerm) bool {
		return !slices.ContainsFunc(term.MatchExpressions, namesRemovedMachine)
	})
}

// checkClaimNames refuses to start pods that would mount somebody else's volume.
func (p *pass) checkClaimNames(ctx context.Context, s *plan.Shard, size int) error {
	for ordinal := s.Size; ordinal < size && p.rc.Spec.Persistence.Mode != v1.PersistenceNone; ordinal++ {
		name := resources.ClaimName(resources.PodName(p.rc.Name, s.Index, ordinal))
		if _, err := p.fetch(ctx, name, &corev1.PersistentVolumeClaim{}); err != nil {
			return err
		}
	}
	return nil
}

// keepClaims ties the claims to the cluster's life or frees them from it, and grows them.
func (p *pass) keepClaims(ctx context.Context, s *plan.Shard) error {
	for _, m := range s.Members {
		claim := p.objects.claims[placeOf(m)]
		if claim == nil || claim.DeletionTimestamp != nil || !p.isOurs(claim) {
			continue
		}
		if err := p.setClaimOwner(ctx, claim); err != nil {
			return err
		}
		if err := p.growClaim(ctx, claim); err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) setClaimOwner(ctx context.Context, claim *corev1.PersistentVolumeClaim) error {
	goesWithCluster := p.rc.Spec.Persistence.WhenDeleted == v1.DeleteVolumes
	if goesWithCluster == metav1.IsControlledBy(claim, p.rc) {
		return nil
	}
	if goesWithCluster {
		if err := p.checkMayAdopt(ctx, claim); err != nil {
			return err
		}
	}
	isCluster := func(owner metav1.OwnerReference) bool { return owner.UID == p.rc.UID }
	return patch(ctx, p.store, claim, func(claim *corev1.PersistentVolumeClaim) {
		claim.OwnerReferences = slices.DeleteFunc(claim.OwnerReferences, isCluster)
		if goesWithCluster {
			claim.OwnerReferences = append(claim.OwnerReferences, resources.Owner(p.rc))
		}
	}, client.MergeFromWithOptimisticLock{})
}

func (p *pass) growClaim(ctx context.Context, claim *corev1.PersistentVolumeClaim) error {
	if p.rc.Spec.Persistence.Size == nil { // it could not be read
		return nil
	}
	size := *p.rc.Spec.Persistence.Size
	if claim.Status.Phase != corev1.ClaimBound || claim.Spec.Resources.Requests.Storage().Cmp(size) >= 0 {
		return nil
	}
	err := patch(ctx, p.store, claim, func(claim *corev1.PersistentVolumeClaim) {
		claim.Spec.Resources.Requests[corev1.ResourceStorage] = size
	})
	if apierrors.IsForbidden(err) {
		return refusal{reasonVolumeNotResized, fmt.Errorf("cannot grow to %s: %w", &size, err)}
	}
	return err
}

// removeClaims deletes the claims of the members from an ordinal up. Each lasts as long as its pod.
func (p *pass) removeClaims(ctx context.Context, s *plan.Shard, from int) error {
	for ordinal := from; ordinal < len(s.Members); ordinal++ {
		if claim := p.objects.claims[place{s.Index, ordinal}]; claim != nil {
			if err := p.remove(ctx, claim); err != nil {
				return err
			}
		}
	}
	return nil
}
