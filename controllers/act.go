package controllers

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	parallelSteps = 32
	stepTimeout   = 15 * time.Second
	// failurePatience is how long steps may fail before that counts as a fault. A step fails whenever
	// the cluster has changed under it, and the next pass usually does better.
	failurePatience = 5 * time.Second
)

// act carries a plan out, and returns the steps that worked.
func (p *pass) act(ctx context.Context, next plan.Plan) (done []plan.Step) {
	if p.rc.Spec.Paused || p.settings == nil || p.awaitsObjects {
		return nil
	}
	errs := make([]error, len(next.Steps))
	slots := make(chan struct{}, parallelSteps)
	var running sync.WaitGroup
	for i, step := range next.Steps {
		slots <- struct{}{}
		running.Go(func() {
			defer func() { <-slots }()
			defer contain(&errs[i])
			errs[i] = p.perform(ctx, step.Action)
		})
	}
	running.Wait()
	for i, step := range next.Steps {
		if errs[i] == nil {
			done = append(done, step)
		} else {
			p.noteFailure(ctx, step, errs[i])
		}
	}
	if len(done) == len(next.Steps) {
		p.memo.failingSince = time.Time{}
	}
	p.keepHouse(ctx, next.Summary)
	p.note(p.advanceRestore(ctx, next))
	return done
}

func (p *pass) noteFailure(ctx context.Context, step plan.Step, err error) {
	err = fmt.Errorf("could not %s: %w", step.Action, err)
	log.FromContext(ctx).Info("A step failed", "cause", err.Error())
	if p.memo.failingSince.IsZero() {
		p.memo.failingSince = time.Now()
	}
	if classify(err) != "" || p.memo.keepsFailing() {
		p.note(err)
	}
}

func (m *memo) keepsFailing() bool {
	return !m.failingSince.IsZero() && time.Since(m.failingSince) > failurePatience
}

func (p *pass) perform(ctx context.Context, action plan.Action) error {
	timeout := stepTimeout
	switch action.(type) {
	case redisadmin.Transfer, redisadmin.Resume: // one large key can take this long
		timeout = redisadmin.PatientNodeTimeout
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	switch a := action.(type) {
	case redisadmin.Op:
		return a.Run(ctx, p.admin)
	case plan.Resize:
		return p.resize(ctx, a.Shard, a.Size)
	case plan.Retire:
		return patch(ctx, p.store, p.objects.sets[a.Shard.Index], func(set *appsv1.StatefulSet) {
			metav1.SetMetaDataAnnotation(&set.ObjectMeta, resources.AnnotationRetired, "true")
		})
	case plan.Trial:
		return p.beginTrial(ctx, a)
	case plan.RestoreTemplate:
		return p.patchTemplate(ctx, a.Shard, func(set *appsv1.StatefulSet) {
			resources.EndTrial(set)
			markPrompted(set) // so that this template has its turn before the next trial
		})
	case plan.AdoptTemplate:
		return p.adoptTemplate(ctx, a.Shard)
	case plan.Prompt:
		return patch(ctx, p.store, p.objects.sets[a.Shard.Index], markPrompted)
	case plan.Remove:
		return p.removeShard(ctx, a.Shard)
	case plan.Restart:
		return p.remove(ctx, p.objects.pods[placeOf(a.Member)])
	case plan.Rebuild:
		if err := p.remove(ctx, p.objects.claims[placeOf(a.Member)]); err != nil {
			return err
		}
		return p.remove(ctx, p.objects.pods[placeOf(a.Member)])
	case plan.Release:
		return p.annotatePod(ctx, a.Member, resources.AnnotationRelease, a.Release.String())
	case plan.Nudge:
		return p.annotatePod(ctx, a.Member, resources.AnnotationNudged, time.Now().UTC().Format(time.RFC3339Nano))
	default:
		return fmt.Errorf("unknown action %T", action)
	}
}

func markPrompted(set *appsv1.StatefulSet) {
	metav1.SetMetaDataAnnotation(&set.ObjectMeta, resources.AnnotationNudged, time.Now().UTC().Format(time.RFC3339))
}

func (p *pass) resize(ctx context.Context, s *plan.Shard, size int) error {
	if err := p.checkClaimNames(ctx, s, size); err != nil {
		return err
	}
	if !s.Exists {
		return p.createShard(ctx, s.Index, size)
	}
	// The claims first: one that outlived its pod would be given a pod again.
	if err := p.removeClaims(ctx, s, size); err != nil {
		return err
	}
	return patch(ctx, p.store, p.objects.sets[s.Index], func(set *appsv1.StatefulSet) { set.Spec.Replicas = new(int32(size)) })
}

func (p *pass) createShard(ctx context.Context, index, size int) error {
	set, err := resources.StatefulSet(p.rc, index, size, p.AgentImage)
	if err != nil {
		return refusal{reasonInvalidSpec, err}
	}
	if len(p.problems) > 0 && p.rc.Status.FormedAt == nil {
		return errors.New("the spec cannot be followed as it is")
	}
	_, err = ensure(ctx, p, set, func(_, _ *appsv1.StatefulSet) {})
	return err
}

func (p *pass) removeShard(ctx context.Context, s *plan.Shard) error {
	if err := p.removeClaims(ctx, s, 0); err != nil {
		return err
	}
	if budget := p.objects.budgets[s.Index]; budget != nil {
		if err := p.remove(ctx, budget); err != nil {
			return err
		}
	}
	// In the foreground, so that the shard stays marked as retired for as long as it has pods.
	return p.remove(ctx, p.objects.sets[s.Index], client.PropagationPolicy(metav1.DeletePropagationForeground))
}

// keepHouse updates the objects that mirror what was seen.
func (p *pass) keepHouse(ctx context.Context, seen plan.Summary) {
	if p.memo.configured = ""; seen.Configured {
		p.memo.configured = p.settings.Revision
	}
	// A generated password was published as the pass began. Doing so again would undo its deletion since.
	p.note(p.publishAccess(ctx, seen.Accepting && !p.generatesPassword()))
	for _, s := range seen.Shards {
		if !s.Exists {
			continue
		}
		_, err := ensure(ctx, p, resources.Budget(p.rc, s.Index, s.Drainable), func(to, from *policyv1.PodDisruptionBudget) { to.Spec = from.Spec })
		p.note(err)
		p.note(p.labelRoles(ctx, s))
		p.note(p.keepClaims(ctx, s.Shard))
	}
}
