package act

import (
	"context"
	"fmt"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// statefulSetVersions names one state of a spec and of its StatefulSets.
type statefulSetVersions struct {
	generation int64
	options    resources.PodOptions
	byShard    map[int]kube.Version
}

// repairStatefulSets keeps each StatefulSet as the operator would make it, and puts the result in the map. It leaves
// the template of another spec alone. Building a template is costly, so it skips a set unless something has changed.
func (a *Actor) repairStatefulSets(
	ctx context.Context, owner kube.Owner, sets map[int]*appsv1.StatefulSet, options resources.PodOptions,
) error {
	seen := statefulSetVersions{generation: owner.Cluster.Generation, options: options, byShard: map[int]kube.Version{}}
	for index, set := range sets {
		seen.byShard[index] = kube.VersionOf(set)
	}
	wantsTheSame := seen.generation == a.repaired.generation && seen.options == a.repaired.options
	for index, set := range sets {
		isRepaired := wantsTheSame && a.repaired.byShard[index] == seen.byShard[index]
		if isRepaired || set.DeletionTimestamp != nil {
			continue
		}
		whole, err := readWhole(ctx, owner.Reader, set)
		if err != nil {
			return err
		}
		want, err := resources.StatefulSet(owner.Cluster, index, int(*set.Spec.Replicas), options)
		if err != nil {
			return plan.Refuse(plan.InvalidSpec, err)
		}
		if err := kube.BringInLine(ctx, owner, whole, want, resources.UpdateStatefulSet); err != nil {
			return err
		}
		sets[index] = whole
		seen.byShard[index] = kube.VersionOf(whole)
	}
	a.repaired = seen
	return nil
}

func (p performer) podTemplate(s *plan.Shard) (corev1.PodTemplateSpec, error) {
	template, err := resources.PodTemplate(p.Cluster, s.Index, p.podOptions)
	if err != nil {
		return template, plan.Refuse(plan.InvalidSpec, err)
	}
	return template, nil
}

func (p performer) beginTrial(ctx context.Context, trial plan.Trial) error {
	template, err := p.podTemplate(trial.Shard)
	if err != nil {
		return err
	}
	begin := func(set *appsv1.StatefulSet) { resources.BeginTrial(set, template, trial.Ordinal) }
	if err := p.patchTemplate(ctx, trial.Shard, begin); err != nil {
		return err
	}
	return p.perform(ctx, trial.Then)
}

func (p performer) endTrial(ctx context.Context, s *plan.Shard) error {
	return p.patchTemplate(ctx, s, func(set *appsv1.StatefulSet) {
		resources.EndTrial(set)
		markRetried(set) // so that the last good template has its turn before the next trial
	})
}

func (p performer) adoptTemplate(ctx context.Context, s *plan.Shard) error {
	template, err := p.podTemplate(s)
	if err != nil {
		return err
	}
	return p.patchTemplate(ctx, s, func(set *appsv1.StatefulSet) { resources.AdoptTemplate(set, template) })
}

func (p performer) patchTemplate(ctx context.Context, s *plan.Shard, edit func(*appsv1.StatefulSet)) error {
	set := p.objects.StatefulSets[s.Index]
	whole, err := readWhole(ctx, p.Reader, set)
	if err != nil {
		return err
	}
	*set = *whole // for the step that follows in a trial
	return kube.Patch(ctx, p.Client, set, edit)
}

// readWhole returns a StatefulSet with the template that the cache leaves out. It fails if the set is not as it was
// observed, or the steps would miss that. It compares generations, because a resourceVersion also changes with every
// pod's readiness.
func readWhole(ctx context.Context, reader kube.Reader, set *appsv1.StatefulSet) (*appsv1.StatefulSet, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	whole := &appsv1.StatefulSet{}
	if err := reader.Live.Get(ctx, client.ObjectKeyFromObject(set), whole); err != nil {
		return nil, err
	}
	if whole.UID != set.UID || whole.Generation != set.Generation {
		return nil, fmt.Errorf("%s %w", kube.Describe(set), kube.ErrChanged)
	}
	return whole, nil
}
