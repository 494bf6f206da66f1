// Package cluster is the reconciler of RedisClusters. Each pass observes, plans, acts and reports, and each of those
// stages is a package of its own.
package cluster

import (
	"context"
	"slices"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/tools/events"
	ctrl "sigs.k8s.io/controller-runtime"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/cluster/report"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
)

// Reconciler keeps RedisClusters as their specs say.
type Reconciler struct {
	Client   kube.Client
	Recorder events.EventRecorder
	Metrics  *report.Metrics
	// AgentImage holds the operator's binary, for the agents and the workers.
	AgentImage string
	Options    pass.Options

	clusters stagesByCluster
}

// Reconcile makes one pass over a cluster.
func (r *Reconciler) Reconcile(ctx context.Context, request ctrl.Request) (ctrl.Result, error) {
	rc := &v1.RedisCluster{}
	err := r.Client.Cache.Get(ctx, request.NamespacedName, rc)
	if apierrors.IsNotFound(err) || rc.DeletionTimestamp != nil {
		r.clusters.drop(request.NamespacedName) // owner references remove the cluster's objects
		r.Metrics.Drop(request.NamespacedName)
		return ctrl.Result{}, nil
	}
	if err != nil {
		return ctrl.Result{}, err
	}
	s := r.clusters.get(rc, r.newStages)

	seen, err := s.observer.Observe(ctx, rc)
	if err != nil {
		return ctrl.Result{}, err
	}
	next := pass.Decide(rc, seen, s.actor.History(), r.Options)
	outcome := s.actor.Act(ctx, rc, seen, next, s.observer.Admin())
	status, err := s.reporter.Report(ctx, rc, seen, next, outcome)

	if outcome.LastStepsFailed || hasSilentMember(seen.Nodes) { // only connections that have just worked are used again
		s.observer.Disconnect()
	}
	if err != nil {
		return ctrl.Result{}, err
	}
	if outcome.SourceIsHeld {
		return ctrl.Result{RequeueAfter: time.Millisecond}, nil
	}
	return ctrl.Result{RequeueAfter: s.pace.nextPass(status, outcome.Done, time.Now())}, nil
}

func hasSilentMember(seen plan.Observation) bool {
	return slices.ContainsFunc(seen.Shards, func(s *plan.Shard) bool {
		return slices.ContainsFunc(s.Members, func(m *plan.Member) bool { return m.WhyNoAnswer != "" })
	})
}
