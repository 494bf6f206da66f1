package controllers

import (
	"context"
	"fmt"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// wantedPod is what planning needs of the spec's pod template. It is zero for a spec that gives none.
type wantedPod struct {
	revision    string
	memoryLimit int64
}

func (p *pass) podTemplate(shard int) (corev1.PodTemplateSpec, error) {
	template, err := resources.PodTemplate(p.rc, shard, p.AgentImage)
	if err != nil {
		return template, refusal{reasonInvalidSpec, err}
	}
	return template, nil
}

// loadWantedPod works it out once for each spec, since merging a podTemplate is costly.
func (p *pass) loadWantedPod() {
	if revision := resources.PodRevision(p.rc); p.memo.wantedPod.revision != revision || p.rc.Spec.Unreadable != "" {
		p.memo.wantedPod = wantedPod{}
		if template, err := p.podTemplate(0); err == nil { // declare reports the error
			p.memo.wantedPod = wantedPod{revision, resources.MemoryLimit(template.Spec)}
		}
	}
	p.wantedPod = p.memo.wantedPod
}

// ensureTemplates keeps each StatefulSet as the operator would make it. The planner decides when one gets the
// template of a new spec.
func (p *pass) ensureTemplates(ctx context.Context) error {
	versions := map[int]string{}
	for index, set := range p.objects.sets {
		versions[index] = version(set)
	}
	seen := fmt.Sprint(p.rc.Generation, versions)
	if p.memo.templates == seen {
		return nil
	}
	if _, err := p.podTemplate(0); err != nil {
		return err
	}
	for index, set := range p.objects.sets {
		if set.DeletionTimestamp != nil { // it may be gone already, and would be created again
			continue
		}
		want, _ := resources.StatefulSet(p.rc, index, int(*set.Spec.Replicas), p.AgentImage)
		updated, err := ensure(ctx, p, want, func(to, from *appsv1.StatefulSet) {
			if resources.TemplateRevision(to) == resources.TemplateRevision(from) {
				to.Spec.Template = from.Spec.Template
			}
			to.Spec.UpdateStrategy = from.Spec.UpdateStrategy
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

func (p *pass) beginTrial(ctx context.Context, trial plan.Trial) error {
	template, err := p.podTemplate(trial.Shard.Index)
	if err != nil {
		return err
	}
	err = p.patchTemplate(ctx, trial.Shard, func(set *appsv1.StatefulSet) { resources.BeginTrial(set, template, trial.Ordinal) })
	if err != nil {
		return err
	}
	return p.perform(ctx, trial.Then)
}

func (p *pass) adoptTemplate(ctx context.Context, s *plan.Shard) error {
	template, err := p.podTemplate(s.Index)
	if err != nil {
		return err
	}
	return p.patchTemplate(ctx, s, func(set *appsv1.StatefulSet) { resources.AdoptTemplate(set, template) })
}

// patchTemplate checks the generation, as the version also changes with every pod's readiness.
func (p *pass) patchTemplate(ctx context.Context, s *plan.Shard, edit func(*appsv1.StatefulSet)) error {
	set, current := p.objects.sets[s.Index], &appsv1.StatefulSet{}
	if err := p.client.Get(ctx, client.ObjectKeyFromObject(set), current); err != nil {
		return err
	}
	if current.Generation != set.Generation {
		return fmt.Errorf("%s has changed meanwhile", describe(set))
	}
	return patch(ctx, p.store, set, edit)
}
