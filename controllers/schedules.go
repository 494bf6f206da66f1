package controllers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// scheduleReconciler creates the backups of RedisBackupSchedules, and marks the old ones to be discarded.
type scheduleReconciler struct{ *operator }

func (r scheduleReconciler) Reconcile(ctx context.Context, request ctrl.Request) (ctrl.Result, error) {
	s := &v1.RedisBackupSchedule{}
	if err := r.client.Get(ctx, request.NamespacedName, s); err != nil || s.DeletionTimestamp != nil {
		return ctrl.Result{}, client.IgnoreNotFound(err)
	}
	err := patch(ctx, r.store, s, func(s *v1.RedisBackupSchedule) {
		metav1.SetMetaDataAnnotation(&s.ObjectMeta, v1.AnnotationScheduleUID, resources.FirstUID(s))
	})
	if err != nil { // backups matter more
		log.FromContext(ctx).Info("Could not mark the schedule", "cause", err.Error())
	}
	before, now := s.Status.DeepCopy(), time.Now()
	backups, err := r.backupsOf(ctx, s)
	if err != nil {
		return ctrl.Result{}, err
	}
	timetable, invalid := plan.ParseTimetable(s.Spec.Schedule, s.Spec.TimeZone)
	var result ctrl.Result
	if s.Status.NextAt = nil; invalid == nil && !s.Spec.Suspend {
		var current []*v1.RedisBackup
		if current, err = r.run(ctx, s, timetable, slices.Clone(backups), now); err == nil {
			backups = current
			err = r.prune(ctx, s, backups)
		}
		if isStale(err) || apierrors.IsAlreadyExists(err) {
			return ctrl.Result{}, err
		}
		next := timetable.Next(lastRun(s))
		s.Status.NextAt, result.RequeueAfter = new(metav1.NewTime(next)), max(next.Sub(now), 0) // one that is overdue waits for a watch
	}
	summarizeSchedule(s, backups, invalid, err, now)
	if !equality.Semantic.DeepEqual(before, &s.Status) {
		err = errors.Join(err, writeStatus(ctx, r.store, s, s.Status))
	}
	if err != nil {
		return ctrl.Result{}, err
	}
	return result, nil
}

// backupsOf returns the backups that a schedule has made and still has, oldest first.
func (r scheduleReconciler) backupsOf(ctx context.Context, s *v1.RedisBackupSchedule) ([]*v1.RedisBackup, error) {
	var list v1.RedisBackupList
	if err := r.client.List(ctx, &list, client.InNamespace(s.Namespace), client.MatchingLabels{v1.LabelSchedule: s.Name}); err != nil {
		return nil, fmt.Errorf("list the backups: %w", err)
	}
	var backups []*v1.RedisBackup
	for i := range list.Items {
		if b := &list.Items[i]; !resources.ScheduledAt(s, b).IsZero() && !b.IsDiscarded() {
			backups = append(backups, b)
		}
	}
	slices.SortFunc(backups, func(a, b *v1.RedisBackup) int {
		return resources.ScheduledAt(s, a).Compare(resources.ScheduledAt(s, b))
	})
	return backups, nil
}

func lastRun(s *v1.RedisBackupSchedule) time.Time {
	if s.Status.LastScheduledAt != nil {
		return s.Status.LastScheduledAt.Time
	}
	return s.CreationTimestamp.Time
}

// run creates the backup that is due, once no earlier one is under way.
func (r scheduleReconciler) run(ctx context.Context, s *v1.RedisBackupSchedule, timetable plan.Timetable, backups []*v1.RedisBackup, now time.Time) ([]*v1.RedisBackup, error) {
	if i := slices.IndexFunc(backups, func(b *v1.RedisBackup) bool { return !b.HasEnded() && !hasLostStatus(b) }); i >= 0 {
		b := backups[i]
		if b.Status.State != v1.BackupPending || equality.Semantic.DeepEqual(b.Spec, s.Spec.RedisBackupSpec) {
			return backups, nil
		}
		// It may be waiting for something that the schedule no longer names, so its run starts over.
		if err := r.remove(ctx, b); err != nil {
			return nil, err
		}
		backups[i] = resources.ScheduledBackup(s, resources.ScheduledAt(s, b))
		return backups, r.create(ctx, backups[i])
	}
	due := timetable.Due(lastRun(s), now)
	if due.IsZero() {
		return backups, nil
	}
	b := resources.ScheduledBackup(s, due)
	if err := r.create(ctx, b); err != nil && !apierrors.IsAlreadyExists(err) {
		return nil, err
	}
	s.Status.LastScheduledAt = new(metav1.NewTime(due))
	return append(backups, b), nil
}

func (r scheduleReconciler) prune(ctx context.Context, s *v1.RedisBackupSchedule, backups []*v1.RedisBackup) error {
	var runs []plan.Run
	for _, b := range backups {
		run := plan.Run{Name: b.Name, Due: resources.ScheduledAt(s, b), Complete: b.IsComplete(), Failed: b.HasEnded() && !b.IsComplete()}
		if b.IsComplete() && *b.Status.Keys > 0 {
			run.DataOf = b.Spec.ClusterName + "/" + string(b.Status.ClusterUID)
		}
		runs = append(runs, run)
	}
	expired := plan.Expired(runs, int(s.Spec.Keep))
	for _, b := range backups {
		if !slices.Contains(expired, b.Name) {
			continue
		}
		if err := patch(ctx, r.store, b, func(b *v1.RedisBackup) { b.Annotations[v1.AnnotationDiscard] = "true" }); err != nil {
			return err
		}
	}
	return nil
}

func summarizeSchedule(s *v1.RedisBackupSchedule, backups []*v1.RedisBackup, invalid, failure error, now time.Time) {
	ready := condition(v1.ConditionReady, true, "Scheduled", "backups are taken as they fall due")
	overdue := s.Status.NextAt != nil && !s.Status.NextAt.After(now)
	s.Status.LastCompleteAt = nil
	for _, b := range backups {
		switch c := meta.FindStatusCondition(b.Status.Conditions, v1.ConditionComplete); {
		case b.IsComplete():
			s.Status.LastCompleteAt, ready = b.Status.TakenAt, condition(v1.ConditionReady, true, "Scheduled", "the last backup is "+b.Name)
		case c != nil && (!wantsCluster(b) || overdue && b.Status.State == v1.BackupPending):
			ready = condition(v1.ConditionReady, false, plan.Reason(c.Reason), "backup "+b.Name+": "+c.Message)
		}
	}
	switch {
	case invalid != nil:
		ready = condition(v1.ConditionReady, false, reasonInvalidSpec, invalid.Error())
	case failure != nil:
		ready = condition(v1.ConditionReady, false, reasonStepFailed, failure.Error())
	case s.Spec.Suspend:
		ready = condition(v1.ConditionReady, true, "Suspended", "spec.suspend is set")
	}
	setConditions(&s.Status.Conditions, s.Generation, ready)
}
