package plan

import "github.com/slotkeeper/slotkeeper/redisadmin"

// improve does one kind of voluntary work, unless a backup or a restore needs the cluster as it is.
func (p *planner) improve() {
	steps, findings := len(p.steps), len(p.findings)
	p.untilBusy(p.reshapeShards, p.rebalance, p.promote, p.spreadPrimaries)
	if p.HeldBy != "" && len(p.steps) > steps {
		first := p.steps[steps]
		p.steps, p.findings = p.steps[:steps], p.findings[:findings]
		p.awaitPatiently(first.Reason, "waiting for %s to end, to %s", p.HeldBy, first.Action)
	}
}

// isStill reports whether every slot is served, and none is about to change hands.
func (p *planner) isStill(served int) bool {
	return served == redisadmin.SlotCount && p.view.Moving.IsEmpty() && p.view.Unsettled() == "" &&
		first(p.members, func(m *Member) bool { return m.ownsSlots() && m.isLeaving() }) == nil
}

// favourite returns the member that a person has asked to be the primary, or nil.
func (p *planner) favourite(s *shard) *Member {
	asked := func(m *Member) bool {
		return m.Pod != nil && !m.Pod.PromotedAt.IsZero() && !m.isOutdated() && m.Ordinal <= p.Replicas
	}
	return best(s.Members, asked, func(a, b *Member) int { return a.Pod.PromotedAt.Compare(b.Pod.PromotedAt) })
}

func (p *planner) promote() {
	for _, s := range p.shards {
		m := p.favourite(s)
		if m == nil || m == s.primary || !s.isSound(m) || !s.isSound(s.primary) {
			continue
		}
		if objection := p.view.Unsettled(); objection != "" {
			p.await(Promoting, "%s waits to be promoted: %s", m.Name, objection)
		} else {
			p.handOver(s, m, Promoting)
		}
	}
}
