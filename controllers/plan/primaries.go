package plan

import (
	"cmp"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// startPatience is how long a member that is away is waited for, where it is safe to go on without it.
const startPatience = 30 * time.Second

// dnsLifetime is how long Kubernetes lets an answer be cached, by default.
const dnsLifetime = 30 * time.Second

// choosePrimaries finds each shard's primary. New shards get the ones that spread primaries best.
func (p *planner) choosePrimaries() {
	var seats []seat
	var blank []*shard
	for _, s := range p.shards {
		s.primary = best(s.Members, (*Member).ownsSlots, func(a, b *Member) int { return cmp.Compare(a.epoch(), b.epoch()) })
		if s.primary == nil && first(s.Members, p.mayLead) == nil {
			s.primary = s.emptyPrimary()
		}
		switch {
		case s.primary != nil:
			seats = append(seats, seat{holder: s.primary})
		case p.isBlank(s):
			candidates := slices.DeleteFunc(slices.Clone(s.Members), func(m *Member) bool { return !m.isUp() })
			seats, blank = append(seats, seat{candidates[0], candidates}), append(blank, s)
		}
	}
	if len(blank) == 0 {
		return
	}
	spread(seats)
	for _, s := range blank {
		s.primary = seats[slices.IndexFunc(seats, func(seat seat) bool { return seat.holder.Shard == s.Index })].holder
	}
}

// mayLead reports whether a member that owns no slots now may yet turn out to have the shard's data.
func (p *planner) mayLead(m *Member) bool {
	if !m.isReplica() {
		return !m.answers() && !m.isVoid()
	}
	followed := p.view.Node(m.Node.Self.PrimaryID)
	return followed == nil || !followed.Self.IsPrimary()
}

// emptyPrimary returns the member that others follow although it has no slots, or nil.
func (s *shard) emptyPrimary() *Member {
	return first(s.Members, func(m *Member) bool {
		return m.answers() && slices.ContainsFunc(s.Members, func(other *Member) bool {
			return other.isReplica() && other.Node.Self.PrimaryID == m.Node.ID
		})
	})
}

// isBlank reports whether no member has a role, and all that are coming soon are there.
func (p *planner) isBlank(s *shard) bool {
	return first(s.Members, (*Member).isUp) != nil && first(s.Members, func(m *Member) bool {
		return m.isReplica() || !m.answers() && (!m.isVoid() || m.awayFor(p.Now) < startPatience)
	}) == nil
}

// handOver plans a handover, unless the shard has slots on the move (invariant 6).
func (p *planner) handOver(s *shard, to *Member, reason Reason) {
	switch {
	case !p.view.Moving.IsEmpty():
		p.await(reason, "waiting for slots %s to finish moving", p.view.Moving)
	case to.Agent.Health.Disk != "":
		p.await(reason, "waiting for the volume of %s to take writes", to.Name)
	case p.Persistent && to.Node.Info.AOF.Rewriting:
		p.await(reason, "waiting for %s to write its data to disk", to.Name)
	case p.Announce.Domain != "" && p.Now.Sub(to.Pod.StartedAt) < dnsLifetime:
		p.await(reason, "waiting for the new address of %s to reach every DNS cache", to.Name)
	default:
		p.disrupt(s, reason, redisadmin.Handover{Primary: s.primary.Node.Peer, Replica: to.Node.Peer})
	}
}
