package pass

import (
	"hash/crc32"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

const (
	// PollInterval is the time between passes over a Ready cluster that can change without any news of it.
	PollInterval = 5 * time.Second
	// checkInterval is the time between passes over any other. They renew certificates, and find what no watch shows.
	checkInterval = 5 * time.Minute
)

// Rest is what starts the next pass over a cluster that is Ready, besides a change to one of its objects.
type Rest struct {
	// For is the time after which it starts in any case.
	For time.Duration
	// Informants are the agents that tell of changes.
	Informants []Informant
}

// Informant is an agent that tells when its pod is no longer as it was seen.
type Informant struct {
	IP   string
	Seen agentapi.Seen
}

// LastTurn returns when something last fell due that a cluster gets at every interval. Its UID sets the phase, so that
// clusters which were created together take turns.
func LastTurn(rc *v1.RedisCluster, interval time.Duration, now time.Time) time.Time {
	phase := time.Duration(crc32.ChecksumIEEE([]byte(rc.UID))) * time.Millisecond % interval
	return now.Add(-phase).Truncate(interval).Add(phase)
}

// decideRest goes by the settings that are current, which may be nil, and by the other decisions.
func decideRest(rc *v1.RedisCluster, seen Observation, current *agentapi.Settings, d *Decisions) Rest {
	now := seen.Nodes.Now
	informants, allInform := informantsOf(seen.Objects, d.Nodes.Shards, d.Goal.Persistent)
	rest := Rest{For: PollInterval, Informants: informants}
	if !allInform || current == nil || current.Restoring || restore.IsActive(rc, seen.Restore, now) {
		return rest
	}
	rest.For = LastTurn(rc, checkInterval, now).Add(checkInterval).Sub(now)
	if d.Setup != nil && !d.Setup.Secrets.DueAt.IsZero() {
		rest.For = min(rest.For, max(d.Setup.Secrets.DueAt.Sub(now), time.Second))
	}
	// A server that has closed the operator's idle connection takes no new one at maxclients.
	if timeout := current.Config.IdleTimeout(); timeout > 0 {
		rest.For = min(rest.For, max(timeout/2, PollInterval))
	}
	return rest
}

// informantsOf leaves out the agents that did not answer, and those that are too old to tell of changes.
func informantsOf(
	objects Objects, shards []plan.ShardSummary, recordsKeys bool,
) (informants []Informant, allInform bool) {
	allInform = true
	for _, s := range shards {
		for _, m := range s.Members {
			if m.Agent == nil || m.Agent.Stamp == "" {
				allInform = false
				continue
			}
			seen := agentapi.Seen{Stamp: m.Agent.Stamp}
			if recordsKeys && m == s.Primary && s.NextRecord != nil {
				seen.RecordedKeys, seen.HasRecord = s.NextRecord.Keys, true
			}
			informants = append(informants, Informant{IP: objects.Pods[PlaceOf(m)].Status.PodIP, Seen: seen})
		}
	}
	return informants, allInform
}
