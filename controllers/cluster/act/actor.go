// Package act carries out the decisions of a pass. It decides nothing, but checks that what a step relies on still
// holds.
package act

import (
	"context"
	"maps"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// failurePatience is how long steps may fail before that counts as a fault. A step fails whenever the cluster has
// changed under it, and the next pass usually does better.
const failurePatience = 5 * time.Second

// Actor changes one cluster, pass after pass.
type Actor struct {
	client kube.Client
	// agentImage holds the operator's binary, for the agents and the workers.
	agentImage string

	// verified and repaired only save work.
	verified kube.Verified
	repaired statefulSetVersions

	// appliedRevision is that of the settings which every node was last seen with, or empty.
	appliedRevision string
	lastSetup       setupResult
	// failingSince is zero unless the last steps that were tried have failed.
	failingSince time.Time
}

// New returns an Actor that has no history.
func New(c kube.Client, agentImage string) *Actor { return &Actor{client: c, agentImage: agentImage} }

// History returns what the earlier passes have learned.
func (a *Actor) History() pass.History {
	settingsErr := a.lastSetup.settingsErr
	settingsRefused := settingsErr != nil && !kube.IsStale(settingsErr)
	return pass.History{
		AppliedRevision:  a.appliedRevision,
		SetupIsBlocked:   settingsRefused || a.lastSetup.wasSlow,
		StepsKeepFailing: a.keepsFailing(),
	}
}

func (a *Actor) podOptions(next pass.Decisions) resources.PodOptions {
	return resources.PodOptions{AgentImage: a.agentImage, User: next.User}
}

func (a *Actor) keepsFailing() bool {
	return !a.failingSince.IsZero() && time.Since(a.failingSince) > failurePatience
}

// Act carries the decisions out. It goes on after an error, so that no mistake in a spec holds up a repair.
func (a *Actor) Act(
	ctx context.Context, rc *v1.RedisCluster, seen pass.Observation, next pass.Decisions, admin *redisadmin.Admin,
) pass.Outcome {
	owner := kube.Owner{Client: a.client, Cluster: rc, Verified: &a.verified}
	seen.Objects.StatefulSets = maps.Clone(seen.Objects.StatefulSets) // repairs replace them
	outcome := pass.Outcome{Settings: seen.Settings.Stored.Value}

	if !next.StepsFirst {
		a.setUp(ctx, owner, seen, next, &outcome)
	}
	// The rest relies on the settings that it was planned for, and the steps on an observation that is still fresh.
	hasPlannedSettings := outcome.Settings != nil && outcome.Settings.Revision == next.Goal.SettingsRevision
	isFresh := next.StepsFirst || !a.lastSetup.wasSlow
	proceeds := next.Proceed && hasPlannedSettings
	if proceeds && isFresh {
		performer := performer{
			Owner:          owner,
			objects:        seen.Objects,
			admin:          admin,
			podOptions:     a.podOptions(next),
			key:            outcome.Settings.Passwords.Operator,
			mayCreateShard: next.MayCreateShards(a.lastSetup.failed),
		}
		a.takeSteps(ctx, performer, next.Nodes.Steps, &outcome)
	}
	if next.StepsFirst {
		a.setUp(ctx, owner, seen, next, &outcome)
	}

	if proceeds {
		a.appliedRevision = next.AppliedRevision()
		if next.Upkeep.Access != nil && a.lastSetup.settingsErr == nil { // or the nodes may not have heard of it
			outcome.AddError(publishAccess(ctx, owner, *next.Upkeep.Access))
		}
		for _, shard := range next.Upkeep.Shards {
			outcome.AddError(writeShardUpkeep(ctx, owner, shard)...)
		}
		outcome.AddError(writeFallback(ctx, owner, next.Upkeep.Fallback))
		a.advanceRestore(ctx, owner, admin, seen, next.Restore, &outcome)
	}
	outcome.LastStepsFailed = !a.failingSince.IsZero()
	outcome.KeysMoved = admin.TakeKeysMoved()
	return outcome
}
