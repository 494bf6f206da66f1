package act

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/lease"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	parallelSteps = 32
	stepTimeout   = 15 * time.Second
)

// takeSteps takes them all at once, and adds to the outcome how each has fared.
func (a *Actor) takeSteps(ctx context.Context, p performer, steps []plan.Step, outcome *pass.Outcome) {
	errs := make([]error, len(steps))
	tokens := make(chan struct{}, parallelSteps)
	var running sync.WaitGroup
	for i, step := range steps {
		tokens <- struct{}{}
		running.Go(func() {
			defer func() { <-tokens }()
			defer kube.RecoverAsError(&errs[i])
			errs[i] = p.perform(ctx, step.Action)
		})
	}
	running.Wait()

	for i, step := range steps {
		if errs[i] == nil {
			outcome.Done = append(outcome.Done, step)
			continue
		}
		err := fmt.Errorf("could not %s: %w", step.Action, errs[i])
		log.FromContext(ctx).Info("A step failed", "cause", err.Error())
		a.failingSince = cmp.Or(a.failingSince, time.Now())
		if plan.RefusalReason(err) != "" || a.keepsFailing() {
			outcome.AddError(err)
		}
	}
	if len(outcome.Done) == len(steps) {
		a.failingSince = time.Time{}
	}
}

// performer has what it takes to perform any step.
type performer struct {
	kube.Owner
	objects    pass.Objects
	admin      *redisadmin.Admin
	podOptions resources.PodOptions
	// key signs requests to the agents.
	key string
	// mayCreateShard is false for a new cluster of which some object could not be written.
	mayCreateShard bool
}

func (p performer) perform(ctx context.Context, action plan.Action) error {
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
		return p.resizeShard(ctx, a.Shard, a.Size)
	case plan.Retire:
		return kube.Patch(ctx, p.Client, p.objects.StatefulSets[a.Shard.Index], markRetired)
	case plan.Remove:
		return p.removeShard(ctx, a.Shard)
	case plan.RetryPodCreation:
		return kube.Patch(ctx, p.Client, p.objects.StatefulSets[a.Shard.Index], markRetried)
	case plan.Trial:
		return p.beginTrial(ctx, a)
	case plan.EndTrial:
		return p.endTrial(ctx, a.Shard)
	case plan.AdoptTemplate:
		return p.adoptTemplate(ctx, a.Shard)
	case plan.Restart:
		return p.deletePod(ctx, a.Member)
	case plan.Rebuild:
		return p.deleteClaimAndPod(ctx, a.Member)
	case plan.Release:
		return p.release(ctx, a)
	case plan.VoidClaim:
		return p.voidLeases(ctx, a.Member, map[string]string{})
	case plan.RefreshMounts:
		now := time.Now().UTC().Format(time.RFC3339Nano)
		return p.annotatePod(ctx, a.Member, map[string]string{resources.AnnotationNudged: now})
	default:
		return fmt.Errorf("unknown action %T", action)
	}
}

func (p performer) deletePod(ctx context.Context, m *plan.Member) error {
	return p.Delete(ctx, p.objects.Pods[pass.PlaceOf(m)])
}

func (p performer) deleteClaimAndPod(ctx context.Context, m *plan.Member) error {
	if err := p.Delete(ctx, p.objects.Claims[pass.PlaceOf(m)]); err != nil {
		return err
	}
	return p.deletePod(ctx, m)
}

// release tells the agent only once the release is stored, because that also voids the pod's leases.
func (p performer) release(ctx context.Context, a plan.Release) error {
	stored := map[string]string{resources.AnnotationRelease: a.Release.String()}
	if err := p.voidLeases(ctx, a.Member, stored); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	agents := agentclient.New(nil)
	defer agents.Close()
	// An agent that misses this, or is too old for it, gets the release from the kubelet.
	_ = agents.Release(ctx, p.objects.Pods[pass.PlaceOf(a.Member)].Status.PodIP, p.key, a.Release)
	return nil
}

// voidLeases guards invariant 7. Together with other annotations it empties the record of a pod's leases, so that no
// replica claims one once the server runs again. It fails if one may have been claimed since the pod was observed.
func (p performer) voidLeases(ctx context.Context, m *plan.Member, annotations map[string]string) error {
	empty := lease.Record{Revision: "void-" + p.objects.Pods[pass.PlaceOf(m)].ResourceVersion}
	annotations[resources.AnnotationLeases] = empty.String()
	return p.annotatePod(ctx, m, annotations, client.MergeFromWithOptimisticLock{})
}

// annotatePod patches a copy, because another step may be using the same pod.
func (p performer) annotatePod(
	ctx context.Context, m *plan.Member, annotations map[string]string, options ...client.MergeFromOption,
) error {
	annotate := func(pod *corev1.Pod) {
		for name, value := range annotations {
			metav1.SetMetaDataAnnotation(&pod.ObjectMeta, name, value)
		}
	}
	return kube.Patch(ctx, p.Client, p.objects.Pods[pass.PlaceOf(m)].DeepCopy(), annotate, options...)
}
