package schedule

import (
	"cmp"
	"time"

	"k8s.io/apimachinery/pkg/api/equality"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// decision is what to do with a schedule's backups.
type decision struct {
	// timetable is nil for a schedule that is suspended, or invalid for the cause in invalid.
	timetable *timetable
	invalid   error
	// create is the backup to make, and replace a pending one to delete first. Either may be nil.
	create, replace *v1.RedisBackup
	// due is when the run fell due that create is for. It is zero for a replacement.
	due     time.Time
	discard []*v1.RedisBackup
}

// decide does no I/O. The backups come oldest first.
func decide(s *v1.RedisBackupSchedule, backups []*v1.RedisBackup, now time.Time) decision {
	times, err := parseTimetable(s.Spec.Schedule, s.Spec.TimeZone)
	if err != nil || s.Spec.Suspend {
		return decision{invalid: err}
	}
	next := decision{timetable: &times, discard: expiredBackups(s, backups)}
	underWay := firstUnderWay(backups)
	switch {
	case underWay == nil:
		next.due = times.due(lastRun(s.Status, s.CreationTimestamp), now)
		if !next.due.IsZero() {
			next.create = resources.ScheduledBackup(s, next.due)
		}
	case isPendingUnderOldSpec(underWay, s):
		// It may be waiting for something that the schedule no longer names, so its run starts over.
		next.startOver(s, underWay)
	}
	return next
}

// startOver puts a backup with the schedule's spec in the place of a pending one.
func (d *decision) startOver(s *v1.RedisBackupSchedule, pending *v1.RedisBackup) {
	due := resources.ScheduledAt(s, pending)
	if pending.Status.FailedAttempts == 0 {
		d.replace = pending
		d.create = resources.ScheduledBackup(s, due)
		return
	}
	// Its attempts may have left files, which only discarding removes. It keeps its name until then.
	d.discard = append(d.discard, pending)
	d.create = resources.ScheduledBackup(s, due.Add(time.Second))
}

func firstUnderWay(backups []*v1.RedisBackup) *v1.RedisBackup {
	for _, b := range backups {
		// One that is ending is marked as stored a moment before its status says so.
		if b.Status.State == v1.BackupRunning || (!b.HasEnded() && !resources.HasLostStatus(b)) {
			return b
		}
	}
	return nil
}

func isPendingUnderOldSpec(b *v1.RedisBackup, s *v1.RedisBackupSchedule) bool {
	return b.Status.State == v1.BackupPending && !equality.Semantic.DeepEqual(b.Spec, s.Spec.RedisBackupSpec)
}

// lastRun returns the time after which the next run falls due.
func lastRun(status v1.RedisBackupScheduleStatus, created metav1.Time) time.Time {
	return cmp.Or(status.LastScheduledAt, &created).Time
}
