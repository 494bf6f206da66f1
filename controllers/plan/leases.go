package plan

import (
	"fmt"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/copies"
)

// The reasons for which a primary would not be replaced by a lease.
const (
	LeasesOff     Reason = "LeasesOff"
	NoReplica     Reason = "NoReplica"
	OldAgent      Reason = "OldAgent"
	CannotLease   Reason = "CannotLease"
	AwaitingLease Reason = "AwaitingLease"
)

// leaseGap returns the first reason for which a primary lacks the lease of one of its replicas, or nil.
func (p *planner) leaseGap() *Finding {
	gap := func(reason Reason, format string, args ...any) *Finding {
		return &Finding{Reason: reason, Message: fmt.Sprintf(format, args...)}
	}
	without := "a primary whose Node is lost is replaced " + p.withoutLease()
	old := first(p.members, func(m *Member) bool { return m.Agent != nil && !m.Agent.Lease.IsKnown })
	hindered := first(p.members, func(m *Member) bool { return m.Agent != nil && m.Agent.Lease.Obstacle != "" })
	switch {
	case p.WhyNoLeases != "":
		return gap(LeasesOff, "%s", p.WhyNoLeases)
	case p.Replicas == 0:
		return gap(NoReplica, "spec.replicasPerShard is 0")
	case old != nil:
		return gap(OldAgent, "%s has an agent that cannot fence its server. Until each such pod of its shard is "+
			"restarted, %s", old.Name, without)
	case hindered != nil:
		return gap(CannotLease, "%s: %s. Meanwhile %s", hindered.Name, hindered.Agent.Lease.Obstacle, without)
	}
	for _, s := range p.shards {
		isAwaited := func(m *Member) bool { return m != s.primary && !m.hasGrantedLease() }
		if s.wanted && (s.primary == nil || s.Size < 2 || some(s.Members[:s.Size], isAwaited)) {
			return gap(AwaitingLease, "shard %d waits for a lease from each of its replicas", s.Index)
		}
	}
	return nil
}

func (m *Member) hasGrantedLease() bool { return m.Agent != nil && m.Agent.Lease.Granted }

// isFenced reports whether the member's server is suspended, because a lease has run out.
func (m *Member) isFenced() bool { return m.Agent != nil && m.Agent.Lease.Fenced && !m.answers() }

// recoverFenced sees to a fenced primary whose agent cannot find out what has become of its successor. It reports
// whether it has planned a step.
func (p *planner) recoverFenced(s *shard) bool {
	fenced := first(s.Members, (*Member).isFenced)
	if fenced == nil || fenced.isStopping() {
		return false
	}
	supersedes := func(m *Member) bool {
		// A copy with the same replication ID only looks better, since the fenced server's offset is a sample.
		isLater := m.data().ReplID != fenced.data().ReplID && copies.Compare(m.data(), fenced.data()) > 0
		return m != fenced && isLater && m.data().Grade == agentapi.Whole && m.data().Shortfall == nil
	}
	claimant := s.possibleClaimant(fenced)
	const clockSkew = time.Second
	switch {
	case s.primary != nil && s.primary.Pod.StartedAt.Before(fenced.data().At.Add(-clockSkew)):
		return false // the agent knows the new primary's address, and ends its server by itself
	case some(s.Members, supersedes):
		p.do(Recovering, Restart{Member: fenced, Why: "it is fenced, and has been replaced"})
	case s.primary != nil || !fenced.Pod.LeaseIsClaimed:
		return false
	case claimant != nil:
		p.awaitClaimant(s, claimant)
		return false
	default:
		p.do(Recovering, VoidClaim{Member: fenced})
	}
	return true
}

// possibleClaimant guards invariant 7. If a lease of a primary has been claimed, it returns a member that may have
// taken over by that, or may be about to. Otherwise it returns nil.
func (s *shard) possibleClaimant(primary *Member) *Member {
	return first(s.Members, func(m *Member) bool {
		return primary.Pod.LeaseIsClaimed && m != primary && (m.isUnknown() || m.hasGrantedLease())
	})
}

func (p *planner) awaitClaimant(s *shard, claimant *Member) {
	if claimant.isUnknown() {
		p.awaitCopy(s, claimant)
	} else {
		p.reportWait(Recovering, "waiting for %s to take over by its lease", claimant.Name)
	}
}
