package controllers

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// report is the one writer of a cluster's status. It writes nothing if nothing has changed.
func (p *pass) report(ctx context.Context, before v1.RedisClusterStatus, seen plan.Observation, next plan.Plan, done []plan.Step) error {
	findings := slices.Concat(p.problems, next.Findings, p.waits, p.restoreFindings())
	plan.Prioritize(findings)
	if p.rc.Spec.Paused || before.ObservedGeneration != p.rc.Generation {
		p.memo.progress = plan.Progress{}
	}
	p.memo.progress, findings = p.memo.progress.Advance(findings, seen)
	backup := p.admitBackup(next, done)
	p.rc.Status = buildStatus(p.rc, next.Summary, findings, time.Now())
	if p.rc.Status.Backup = backup; before.FormedAt != nil && next.Claimed == 0 && slices.ContainsFunc(done, isA[redisadmin.Assign]) {
		p.rc.Status.FormedAt = new(metav1.Now()) // so that consent to this loss does not cover the next
	}
	p.measure(next.Summary)
	p.tellSteps(ctx, done, before)
	p.tellIncidents(ctx, next.Shards)
	if equality.Semantic.DeepEqual(before, p.rc.Status) {
		return nil
	}
	p.tellChanges(ctx, before)
	return writeStatus(ctx, p.store, p.rc, p.rc.Status)
}

func isA[A plan.Action](step plan.Step) bool {
	_, is := step.Action.(A)
	return is
}

// tellSteps gives each step an event. The small ones that come in crowds get one for the crowd.
func (p *pass) tellSteps(ctx context.Context, done []plan.Step, before v1.RedisClusterStatus) {
	crowds := map[reflect.Type]bool{}
	for _, step := range done {
		switch kind := reflect.TypeOf(step.Action); step.Action.(type) {
		case redisadmin.SetEpoch, redisadmin.Admit, plan.Nudge:
			if crowds[kind] {
				continue
			}
			crowds[kind] = true
		case plan.Prompt: // the fault has its own
			continue
		case redisadmin.Transfer:
			if before.Migration != nil && before.Migration.SlotsMoved > 0 { // status shows the progress
				continue
			}
		}
		p.tell(ctx, p.rc, corev1.EventTypeNormal, string(step.Reason), step.Action.String())
	}
}

func (p *pass) tellChanges(ctx context.Context, before v1.RedisClusterStatus) {
	for kind, eventType := range map[string]string{v1.ConditionReady: corev1.EventTypeNormal, v1.ConditionDegraded: corev1.EventTypeWarning} {
		was, is := meta.FindStatusCondition(before.Conditions, kind), meta.FindStatusCondition(p.rc.Status.Conditions, kind)
		if is.Status == metav1.ConditionTrue && (was == nil || was.Reason != is.Reason) {
			p.tell(ctx, p.rc, eventType, is.Reason, is.Message)
		}
	}
}

func (o *operator) tell(ctx context.Context, about client.Object, eventType, reason, message string) {
	log.FromContext(ctx).Info(message, "reason", reason)
	// Events that differ only in their note are merged, so the action repeats it.
	o.events.Eventf(about, nil, eventType, reason, shorten(message, 128), "%s", shorten(message, 1024))
}

func shorten(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit-3], "") + "..."
}
