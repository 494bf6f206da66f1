package controllers

import (
	"context"
	"fmt"

	appsv1 "k8s.io/api/apps/v1"

	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// declare writes the objects that follow from the spec alone. None of it touches a running pod: the
// planner decides when those change.
func (p *pass) declare(ctx context.Context) {
	if p.rc.Spec.Paused || len(p.problems) > 0 {
		return
	}
	p.note(p.ensureServices(ctx))
	p.note(p.ensureNetworkPolicy(ctx))
	p.note(p.ensureSettings(ctx))
	p.note(p.ensureTemplates(ctx))
}

// ensureTemplates updates what each existing shard's next pod will be like.
func (p *pass) ensureTemplates(ctx context.Context) error {
	versions := map[int]string{}
	for index, set := range p.objects.sets {
		versions[index] = version(set)
	}
	seen := fmt.Sprint(p.rc.Generation, versions)
	if p.memo.templates == seen {
		return nil
	}
	if _, err := resources.PodTemplate(p.rc, 0, p.AgentImage); err != nil {
		return refusal{reasonInvalidSpec, err}
	}
	for index, set := range p.objects.sets {
		if set.DeletionTimestamp != nil { // it may be gone already, and would be created again
			continue
		}
		want, _ := resources.StatefulSet(p.rc, index, int(*set.Spec.Replicas), p.AgentImage)
		updated, err := ensure(ctx, p, want, func(to, from *appsv1.StatefulSet) {
			to.Spec.Template, to.Spec.UpdateStrategy = from.Spec.Template, from.Spec.UpdateStrategy
			to.Spec.PersistentVolumeClaimRetentionPolicy = nil // only the planner deletes volumes
		})
		if err != nil {
			return err
		}
		p.objects.sets[index] = updated
	}
	p.memo.templates = seen
	return nil
}
