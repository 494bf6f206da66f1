// Package cluster is the reconciler of RedisClusters. Each pass observes, plans, acts and reports, and each of those
// stages is a package of its own.
package cluster

import (
	"context"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/tools/events"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/handler"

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
	// Enqueue asks for a pass over a cluster.
	Enqueue func(types.NamespacedName)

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
	history := s.actor.History()
	next := pass.Decide(rc, seen, history, r.Options)
	outcome := s.actor.Act(ctx, rc, seen, next, s.observer.Admin())
	status, err := s.reporter.Report(ctx, rc, seen, next, outcome)

	if outcome.LastStepsFailed || hasSilentMember(seen.Nodes) { // only connections that have just worked are used again
		s.observer.Disconnect()
	}
	if err != nil {
		return ctrl.Result{}, err
	}
	if outcome.SourceIsHeld {
		return s.await(ctx, atOnce, nil), nil
	}
	rest := next.Rest.For
	// The next pass goes by what this one has left, so it may decide otherwise though nothing else changes.
	if s.actor.History() != history || differsBeyondKeys(rc.Status, status) {
		rest = min(rest, pass.PollInterval)
	}
	isReady := meta.IsStatusConditionTrue(status.Conditions, v1.ConditionReady)
	waiting := r.clusters.noteReadiness(request.NamespacedName, isReady)
	interval := s.pace.nextPass(status, outcome.Done, rest, waiting, time.Now())
	return s.await(ctx, interval, next.Rest.Informants), nil
}

// await has the next pass come after an interval, or sooner with any news. A mere look goes behind other work.
func (s *stages) await(ctx context.Context, interval time.Duration, informants []pass.Informant) ctrl.Result {
	if interval == atOnce {
		return ctrl.Result{RequeueAfter: atOnce, Priority: new(0)}
	}
	if interval >= listeningInterval {
		s.listener.Listen(ctx, informants)
	}
	if interval > pass.PollInterval+time.Second {
		s.observer.Rest()
	}
	return ctrl.Result{RequeueAfter: interval, Priority: new(handler.LowPriority)}
}

// NoteSecretChange starts a pass that reads the user's Secrets again.
func (r *Reconciler) NoteSecretChange(cluster types.NamespacedName) {
	if s := r.clusters.find(cluster); s != nil {
		s.observer.ForgetSecrets()
	}
	r.Enqueue(cluster)
}

// differsBeyondKeys leaves out the records of keys, which change all the time and call for no decision.
func differsBeyondKeys(before, after v1.RedisClusterStatus) bool {
	withoutKeys := func(status v1.RedisClusterStatus) v1.RedisClusterStatus {
		status.Shards = slices.Clone(status.Shards)
		for i := range status.Shards {
			status.Shards[i].Saved = nil
		}
		return status
	}
	return !equality.Semantic.DeepEqual(withoutKeys(before), withoutKeys(after))
}

func hasSilentMember(seen plan.Observation) bool {
	return slices.ContainsFunc(seen.Shards, func(s *plan.Shard) bool {
		return slices.ContainsFunc(s.Members, func(m *plan.Member) bool { return m.WhyNoAnswer != "" })
	})
}
