// Package pass makes every decision of one pass over a cluster. It does no I/O.
//
// Each concern has a package of its own: plan for pods, roles and slots, and settings, restore and volumes beside
// this one. [Decide] is the one place that has the order among them.
package pass

import (
	"cmp"
	"slices"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
)

// Decide plans one pass. A mistake in the spec becomes a problem in the result, and holds up no repair.
func Decide(rc *v1.RedisCluster, seen Observation, history History, options Options) Decisions {
	comeback := decideComeback(rc, seen)
	d := Decisions{MarkFormed: comeback.mark, FormedAt: comeback.formedAt, Events: comeback.events}
	d.User = decideUser(rc, seen, d.FormedAt != nil)
	obstacle := cmp.Or(seen.Settings.Stored.Err, checkMode(rc, seen.Settings.Stored.Value))
	d.addProblem(obstacle)
	mayWrite := !rc.Spec.Paused && comeback.wait == nil && obstacle == nil

	// The steps go by the settings that this pass stores before them, unless that is known not to work.
	var waits []plan.Finding
	current := seen.Settings.Stored.Value
	awaitsData := restore.AwaitsData(rc, seen.Restore, current)
	if mayWrite {
		restoring := awaitsData || restore.AwaitsOpening(rc.Status.Restore, seen.Nodes.Now)
		d.Setup, waits = decideSetup(rc, seen, history, options, restoring)
		d.addProblem(d.Setup.Secrets.Problems...)
		d.addProblem(seen.TemplateErr)
		d.StepsFirst = history.SetupIsBlocked
		if !d.StepsFirst {
			current = cmp.Or(d.Setup.Secrets.Settings, current)
		}
	}
	d.Proceed = mayWrite && current != nil

	queue := plan.QueueOf(seen.Objects.Backups, rc.Status.Backup)
	d.Goal = goalOf(rc, current, seen, options.DrainPatience)
	d.Goal.RunningJob = runningJob(rc, queue, awaitsData && seen.Restore.Job != nil)
	d.Nodes = plan.Next(d.Goal, withFormation(seen.Nodes, d.FormedAt))

	restoreInput := restore.Input{
		Observation:    seen.Restore,
		Cluster:        rc,
		AwaitsData:     awaitsData,
		HasKeys:        d.Nodes.View.Keys() > 0,
		IsReady:        len(d.Nodes.Findings) == 0 && len(d.Problems) == 0,
		Now:            seen.Nodes.Now,
		AcceptedLosses: d.Goal.AcceptedLosses,
	}
	d.RestoreStanding = restore.Standing(rc, seen.Restore, seen.Nodes.Now)
	d.Restore.Status = d.RestoreStanding
	if d.Proceed {
		d.Upkeep = decideUpkeep(rc, seen.Objects, d.Setup.Secrets, d.Goal, d.Nodes.Summary)
		d.Restore = restore.Decide(restoreInput)
	}

	settingsRefuseClients := current != nil && current.Restoring && !current.Following
	activity := plan.Activity{
		StepsKeepFailing: history.StepsKeepFailing,
		Settled:          d.Nodes.SlotsAreStable && current != nil && !settingsRefuseClients,
	}
	if !rc.Spec.Paused {
		activity.Steps = d.Nodes.Steps
	}
	d.Backup = queue.Turn(activity)

	allowsReads := current != nil && current.Following
	restoring := restore.Findings(restoreInput, d.Restore.Status, (awaitsData && !allowsReads) || settingsRefuseClients)
	d.Findings = slices.Concat(comeback.wait, d.Nodes.Findings, waits, d.Restore.Waits, restoring)
	d.Rest = decideRest(rc, seen, current, &d)
	return d
}

// DecideNodes plans only the work on pods, roles and slots, under the stored settings. It is for a look at how a
// cluster stands.
func DecideNodes(rc *v1.RedisCluster, seen Observation) (plan.Goal, plan.Plan) {
	stored := seen.Settings.Stored.Value
	restoreRuns := seen.Restore.Job != nil && restore.AwaitsData(rc, seen.Restore, stored)
	goal := goalOf(rc, stored, seen, 0)
	goal.RunningJob = runningJob(rc, plan.QueueOf(seen.Objects.Backups, rc.Status.Backup), restoreRuns)
	return goal, plan.Next(goal, withFormation(seen.Nodes, rc.Status.FormedAt))
}
