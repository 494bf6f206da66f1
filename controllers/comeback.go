package controllers

import (
	"context"
	"time"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// awaitComeback holds back a cluster that has been created again from a saved copy, until its Secrets and
// claims are there too. It marks every other cluster that has served, so that such a copy is known.
func (p *pass) awaitComeback(ctx context.Context) error {
	formed, marked := resources.FormedOf(p.rc)
	if marked && formed.UID != p.rc.UID && p.rc.Status.FormedAt == nil {
		comeback := p.observeComeback(ctx)
		if wait := comeback.Wait(); wait != nil {
			p.problems = append(p.problems, *wait)
			p.awaitsObjects = true
			return nil
		}
		if p.rc.Spec.Paused {
			return nil
		}
		if len(comeback.Missing) > 0 {
			p.tell(ctx, p.rc, corev1.EventTypeWarning, string(plan.AwaitingObjects),
				"starting without "+comeback.MissingList()+", which did not come back, and are made anew")
		}
		if len(p.objects.claims) > 0 { // so that empty ones mean lost data, and not a new cluster
			p.rc.Status.FormedAt = &formed.At
			return nil // the marker stays as it is until the status has been written
		}
		return p.markFormed(ctx, formed)
	}
	if at := p.rc.Status.FormedAt; at != nil && (!marked || formed.UID != p.rc.UID) && !p.rc.Spec.Paused {
		return p.markFormed(ctx, resources.Formed{At: *at})
	}
	return nil
}

// markFormed patches a copy, as the answer would replace the spec that this pass goes by.
func (p *pass) markFormed(ctx context.Context, formed resources.Formed) error {
	return patch(ctx, p.store, p.rc.DeepCopy(), func(rc *v1.RedisCluster) { resources.MarkFormed(rc, formed.At) })
}

func (p *pass) observeComeback(ctx context.Context) plan.Comeback {
	spec := p.rc.Spec
	comeback := plan.Comeback{Age: time.Since(p.rc.CreationTimestamp.Time)}
	secrets := []string{resources.NodesName(p.rc.Name)}
	if p.generatesPassword() {
		secrets = append(secrets, resources.AuthSecretName(p.rc.Name))
	}
	if spec.TLS != nil && spec.TLS.SecretName == "" {
		secrets = append(secrets, resources.CASecretName(p.rc.Name))
	}
	for _, name := range secrets {
		if exists, _ := p.fetch(ctx, name, &corev1.Secret{}); !exists { // one that cannot be used is no better
			comeback.Missing = append(comeback.Missing, "Secret "+name)
		}
	}
	if spec.Persistence.Mode == v1.PersistenceNone {
		return comeback
	}
	for shard := range int(spec.Shards) {
		for ordinal := range int(*spec.ReplicasPerShard) + 1 {
			if p.objects.claims[place{shard, ordinal}] == nil {
				comeback.Missing = append(comeback.Missing, "claim "+resources.ClaimName(resources.PodName(p.rc.Name, shard, ordinal)))
			}
		}
	}
	for _, claim := range p.objects.claims {
		comeback.Age = min(comeback.Age, time.Since(claim.CreationTimestamp.Time))
	}
	comeback.LacksAllData = len(p.objects.claims) == 0
	return comeback
}
