package controllers

import (
	"context"
	"errors"

	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// Inspector sees a cluster as the operator does, from outside it, and changes nothing.
type Inspector struct {
	operator
	memo *memo
}

// NewInspector returns an Inspector that reaches pods through dial.
func NewInspector(c client.Client, dial agentapi.Dialer) *Inspector {
	return &Inspector{operator{store: store{client: c, live: c, uncached: true}, dial: dial}, newMemo("")}
}

// Inspection is the first half of a pass.
type Inspection struct {
	Goal plan.Goal
	Seen plan.Observation
	Next plan.Plan
	// Settings is nil for a cluster that has none yet.
	Settings *agentapi.Settings
}

// Inspect observes a cluster, and plans for its spec.
func (i *Inspector) Inspect(ctx context.Context, rc *v1.RedisCluster) (Inspection, error) {
	p := &pass{operator: &i.operator, rc: rc, memo: i.memo}
	if err := p.load(ctx); err != nil {
		return Inspection{}, err
	}
	if len(p.problems) > 0 {
		return Inspection{}, errors.New(p.problems[0].Message)
	}
	seen := p.observe(ctx)
	p.close()
	goal := p.goal()
	return Inspection{goal, seen, plan.Next(goal, seen), p.settings}, nil
}

// Objections returns what of a spec the operator would refuse although the API server accepts it.
func (i *Inspector) Objections(ctx context.Context, rc *v1.RedisCluster) (objections []string) {
	p := &pass{operator: &i.operator, rc: rc, memo: i.memo}
	_, templateErr := resources.PodTemplate(rc, 0, "")
	_, configErr := resources.BaseSettings(rc)
	_, passwordErr := p.defaultPassword(ctx)
	_, usersErr := p.users(ctx, "", nil)
	var certificateErr error
	if tls := rc.Spec.TLS; tls != nil && tls.SecretName != "" {
		_, certificateErr = p.givenCertificate(ctx, tls.SecretName)
	}
	for _, err := range []error{templateErr, configErr, passwordErr, usersErr, certificateErr} {
		if err != nil {
			objections = append(objections, err.Error())
		}
	}
	return objections
}
