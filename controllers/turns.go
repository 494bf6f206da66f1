package controllers

import (
	"slices"

	"k8s.io/apimachinery/pkg/api/meta"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// A backup and a slot move never overlap, because the one pass that moves a cluster's slots also names the
// backup that may run, in status.backup. It names none in a pass that has work, and holds its voluntary
// work back while one is named.

// wantsCluster reports whether a backup runs, or lacks nothing but its turn.
func wantsCluster(b *v1.RedisBackup) bool {
	c := meta.FindStatusCondition(b.Status.Conditions, v1.ConditionComplete)
	return b.Status.State == v1.BackupRunning || c != nil && c.Reason == string(reasonAwaitingCluster) && !b.IsDiscarded()
}

// runningBackup returns the backup that has been given its turn and still needs it, or "".
func (p *pass) runningBackup() string {
	name := p.rc.Status.Backup
	if slices.ContainsFunc(p.objects.backups, func(b v1.RedisBackup) bool { return b.Name == name && wantsCluster(&b) }) {
		return name
	}
	return ""
}

// admitBackup returns the backup that may run from now on: the one that does, or the oldest that waits.
func (p *pass) admitBackup(next plan.Plan, done []plan.Step) string {
	// A step that fails on a quota, say, must not stop the backups too. A move that fails may have opened slots.
	stuck := len(done) == 0 && p.memo.keepsFailing() && !slices.ContainsFunc(next.Steps, isA[redisadmin.Transfer])
	works := slices.ContainsFunc(next.Steps, func(step plan.Step) bool { return !isA[plan.Prompt](step) })
	busy := works && !p.rc.Spec.Paused && !stuck
	if running := p.runningBackup(); running != "" || busy || !next.Still || p.settings == nil || p.settings.Restoring {
		return running
	}
	var oldest v1.RedisBackup
	for _, b := range p.objects.backups {
		if wantsCluster(&b) && (oldest.Name == "" || b.CreationTimestamp.Before(&oldest.CreationTimestamp)) {
			oldest = b
		}
	}
	return oldest.Name
}

// heldBy names what needs the cluster to stay as it is, or returns "".
func (p *pass) heldBy() string {
	if p.objects.restoreJob != nil && p.awaitsData() {
		return "the restore"
	}
	if name := p.runningBackup(); name != "" {
		return "backup " + name
	}
	return ""
}
