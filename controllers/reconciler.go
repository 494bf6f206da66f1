// Package controllers holds the reconcilers. Each pass observes, plans, acts and reports; every
// decision about nodes and slots is in package plan.
package controllers

import (
	"context"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/tools/events"
	ctrl "sigs.k8s.io/controller-runtime"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// operator is what the reconcilers share.
type operator struct {
	store
	Options
	events  events.EventRecorder
	metrics *metrics
	dial    agentapi.Dialer
}

// clusterReconciler keeps RedisClusters as their specs say.
type clusterReconciler struct {
	*operator
	memos *memos
}

// pass is one look at one cluster, and one bounded step.
type pass struct {
	*operator
	rc   *v1.RedisCluster
	memo *memo

	// settings is nil until the cluster has any, which takes a usable spec.
	settings *agentapi.Settings
	// access is what to publish for clients once the nodes accept it. It is nil if it could not be worked out.
	access *resources.Access
	connections
	objects   inventory
	wantedPod wantedPod
	// awaitsObjects is whether the cluster has come back without some of its Secrets or claims.
	awaitsObjects bool
	// warnings are the events that this pass has used, of which it has read warningReads.
	warnings     map[warningKey]warning
	warningReads int
	// libraryReads holds a token for each list of function libraries that is being read.
	libraryReads chan struct{}
	// problems and waits are the findings that the planner cannot know of.
	problems, waits []plan.Finding
}

// Reconcile makes one pass over a cluster.
func (r clusterReconciler) Reconcile(ctx context.Context, request ctrl.Request) (ctrl.Result, error) {
	rc := &v1.RedisCluster{}
	if err := r.client.Get(ctx, request.NamespacedName, rc); apierrors.IsNotFound(err) || !rc.DeletionTimestamp.IsZero() {
		r.memos.drop(request.NamespacedName) // owner references remove the rest
		r.metrics.drop(request.NamespacedName)
		return ctrl.Result{}, nil
	} else if err != nil {
		return ctrl.Result{}, err
	}
	p, before := &pass{operator: r.operator, rc: rc, memo: r.memos.of(rc)}, *rc.Status.DeepCopy()
	if err := p.load(ctx); err != nil {
		return ctrl.Result{}, err
	}
	markErr := p.awaitComeback(ctx)
	p.declare(ctx)
	p.note(markErr)

	seen := p.observe(ctx)
	defer p.disconnect(seen)
	next := plan.Next(p.goal(), seen)
	done := p.act(ctx, next)
	if err := p.report(ctx, before, seen, next, done); err != nil {
		return ctrl.Result{}, err
	}
	return ctrl.Result{RequeueAfter: p.memo.nextLook(p.rc.Status, done, time.Now())}, nil
}
