// Package report turns a pass into a cluster's status, events and metrics. It asks no server.
package report

import (
	"cmp"
	"context"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/tools/events"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
)

// Reporter is the one writer of a cluster's status. It remembers what it has reported, so as not to repeat itself.
type Reporter struct {
	client   kube.Client
	recorder events.EventRecorder
	series   clusterSeries

	progress  plan.Progress
	steps     stepEvents
	incidents incidentEvents
}

// New returns a Reporter for one cluster.
func New(c kube.Client, recorder events.EventRecorder, metrics *Metrics, cluster types.NamespacedName) *Reporter {
	return &Reporter{client: c, recorder: recorder, series: clusterSeries{Metrics: metrics, cluster: cluster}}
}

// Report returns the cluster's new status, and writes it unless nothing has changed.
func (r *Reporter) Report(
	ctx context.Context, rc *v1.RedisCluster, seen pass.Observation, next pass.Decisions, outcome pass.Outcome,
) (v1.RedisClusterStatus, error) {
	outcome.AddError(next.Restore.Problem)
	findings := slices.Concat(findingsOf(next.Problems), findingsOf(outcome.Errors), next.Findings)
	plan.Prioritize(findings)
	if rc.Spec.Paused || rc.Status.ObservedGeneration != rc.Generation {
		r.progress = plan.Progress{}
	}
	r.progress, findings = r.progress.Advance(findings, seen.Nodes)

	now := time.Now()
	status := buildStatus(rc, next.Nodes.Summary, findings)
	status.FormedAt = next.FormedAtAfter(rc.Status, outcome.Done, now)
	status.Backup = next.Backup.After(outcome.Done)
	status.Restore = next.RestoreStanding
	var restoreEvents []plan.Event
	if outcome.RestoreAdvanced {
		status.Restore = next.Restore.Status
		restoreEvents = next.Restore.Events
	}

	r.series.update(status, next.Nodes.Shards, seen.Objects.Backups, outcome)
	happened := slices.Concat(
		next.Events,
		restoreEvents,
		r.steps.eventsFor(outcome.Done, rc.Status),
		r.incidents.eventsFor(next.Nodes.Shards, now),
		conditionEvents(rc.Status, status),
	)
	for _, event := range happened {
		kube.RecordEvent(ctx, r.recorder, rc, event)
	}
	if equality.Semantic.DeepEqual(rc.Status, status) {
		return status, nil
	}
	return status, kube.WriteStatus(ctx, r.client, rc, status)
}

// findingsOf makes a fault of each error, except of one that only shows that an object had changed meanwhile.
func findingsOf(errs []error) (findings []plan.Finding) {
	for _, err := range errs {
		finding := plan.Finding{Reason: plan.Configuring, Message: err.Error()}
		if !kube.IsStale(err) {
			finding.Reason = cmp.Or(plan.RefusalReason(err), plan.StepFailed)
			finding.Fault = true
		}
		findings = append(findings, finding)
	}
	return findings
}
