package act

import (
	"context"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/plan/volumes"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// writeShardUpkeep returns an error, or nil, for each of the three kinds of object.
func writeShardUpkeep(ctx context.Context, owner kube.Owner, shard pass.ShardUpkeep) []error {
	copySpec := func(to, from *policyv1.PodDisruptionBudget) { to.Spec = from.Spec }
	_, budgetErr := kube.Ensure(ctx, owner, shard.Budget, copySpec)
	return []error{budgetErr, markPods(ctx, owner.Client, shard.Pods), changeClaims(ctx, owner, shard.Claims)}
}

func markPods(ctx context.Context, c kube.Client, marks []pass.PodMarks) error {
	for _, mark := range marks {
		err := kube.Patch(ctx, c, mark.Pod, func(pod *corev1.Pod) {
			metav1.SetMetaDataAnnotation(&pod.ObjectMeta, resources.AnnotationEvictable, mark.EvictableVolumes)
			mark.Services.ApplyTo(pod.Labels)
			if mark.Role == "" {
				delete(pod.Labels, v1.LabelRole)
			} else {
				pod.Labels[v1.LabelRole] = mark.Role
			}
		})
		if client.IgnoreNotFound(err) != nil {
			return err
		}
	}
	return nil
}

func changeClaims(ctx context.Context, owner kube.Owner, changes []volumes.Change) error {
	for _, change := range changes {
		if change.Unlabel {
			unlabel := func(claim *corev1.PersistentVolumeClaim) { delete(claim.Labels, resources.LabelInstance) }
			if err := kube.Patch(ctx, owner.Client, change.Claim, unlabel); err != nil {
				return err
			}
		}
		if change.Adopt || change.Disown {
			if err := setClaimOwner(ctx, owner, change.Claim, change.Adopt); err != nil {
				return err
			}
		}
		if change.GrowTo != nil {
			if err := growClaim(ctx, owner.Client, change.Claim, *change.GrowTo); err != nil {
				return err
			}
		}
	}
	return nil
}

func setClaimOwner(ctx context.Context, owner kube.Owner, claim *corev1.PersistentVolumeClaim, adopt bool) error {
	if adopt {
		if err := owner.CheckMayAdopt(ctx, claim); err != nil {
			return err
		}
	}
	isCluster := func(reference metav1.OwnerReference) bool { return reference.UID == owner.Cluster.UID }
	edit := func(claim *corev1.PersistentVolumeClaim) {
		claim.OwnerReferences = slices.DeleteFunc(claim.OwnerReferences, isCluster)
		if adopt {
			claim.OwnerReferences = append(claim.OwnerReferences, resources.Owner(owner.Cluster))
		}
	}
	return kube.Patch(ctx, owner.Client, claim, edit, client.MergeFromWithOptimisticLock{})
}

func growClaim(ctx context.Context, c kube.Client, claim *corev1.PersistentVolumeClaim, size resource.Quantity) error {
	err := kube.Patch(ctx, c, claim, func(claim *corev1.PersistentVolumeClaim) {
		claim.Spec.Resources.Requests[corev1.ResourceStorage] = size
	})
	if apierrors.IsForbidden(err) { // its StorageClass does not allow it, or a quota
		return plan.Refuse(plan.VolumeNotResized, fmt.Errorf("cannot grow to %s: %w", &size, err))
	}
	return err
}
