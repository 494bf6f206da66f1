package plan

import (
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// transferTime is how long a pass moves slots before it looks at the cluster, and the spec, again.
const transferTime = 2 * time.Second

// moves returns the slots that are left to move, or nil while that cannot be known.
func (p *planner) moves() []redisadmin.Move {
	primaries := p.wantedPrimaries()
	if primaries == nil || p.view.Claimed.Len() < redisadmin.SlotCount {
		return nil
	}
	return p.view.Rebalance(primaries)
}

// rebalance moves slots until the wanted shards share them evenly.
func (p *planner) rebalance() {
	moves := p.moves()
	if len(moves) == 0 || !p.fitsMoves(moves) || !p.keepsFunctions(moves) {
		return
	}
	if p.FollowsSource {
		p.reportBoundedWait(Scaling, "slots wait to move until the cut-over, since the cluster follows a server")
		return
	}
	if why := p.whyMovesWait(moves); why != "" {
		p.reportWait(Scaling, "slots wait to move: %s", why)
		return
	}
	p.do(Scaling, redisadmin.Transfer{Moves: moves, Cluster: p.view.Nodes, For: transferTime})
}

// whyMovesWait says why the moves cannot begin now, or returns "".
func (p *planner) whyMovesWait(moves []redisadmin.Move) string {
	if !p.view.Moving.IsEmpty() {
		return "others are on their way"
	}
	if m := p.outdatedOwner(); m != nil && !p.specRefused {
		return m.Name + " is to be restarted first"
	}
	shardOf := map[*redisadmin.Node]*shard{}
	for _, s := range p.shards {
		for _, m := range s.Members {
			shardOf[m.Node] = s
		}
	}
	for _, move := range moves {
		if why := p.whyMoveWaits(move, shardOf[move.Source], shardOf[move.Target]); why != "" {
			return why
		}
	}
	return p.view.Unsettled()
}

// whyMoveWaits says why the two shards of a move are not ready for it, or returns "".
func (p *planner) whyMoveWaits(move redisadmin.Move, from, to *shard) string {
	// A second primary becomes a replica only once its slots have moved, so nothing waits for it.
	if m := to.firstUnhealthy(p.Replicas + 1); m != nil && (m == to.primary || !m.ownsSlots()) {
		return m.Name + " is not ready for them"
	}
	if m := first(from.Members, (*Member).isStopping); m != nil { // a primary cannot hand over while slots are open
		return m.Name + " is stopping"
	}
	if !move.Source.Info.Engine.SameFormat(move.Target.Info.Engine) {
		return move.Source.Name + " and " + move.Target.Name + " run different versions"
	}
	return ""
}

// keepsFunctions reports whether FCALL would run the same code on every key after the moves. A target gets the
// function libraries of all its sources, so those must agree too. If it returns false, it has added a fault.
func (p *planner) keepsFunctions(moves []redisadmin.Move) bool {
	shardOf := map[*redisadmin.Node]int{}
	for _, m := range p.members {
		shardOf[m.Node] = m.Shard
	}
	sources := map[*redisadmin.Node][]*redisadmin.Node{}
	for _, move := range moves {
		for _, other := range append([]*redisadmin.Node{move.Target}, sources[move.Target]...) {
			if conflict := redisadmin.LibraryConflict(move.Source.Libraries, other.Libraries); conflict != "" {
				p.fault(FunctionConflict, "slots wait to move, because shard %d (%s) and shard %d (%s) have %s. "+
					"Load the same code on both with FUNCTION LOAD REPLACE, or delete one",
					shardOf[move.Source], move.Source.Name, shardOf[other], other.Name, conflict)
				return false
			}
		}
		sources[move.Target] = append(sources[move.Target], move.Source)
	}
	return true
}

// removeShards retires the unwanted shards that are empty, and removes them once they are forgotten.
func (p *planner) removeShards() {
	for _, s := range p.shards {
		if s.wanted {
			continue
		}
		if s.Exists && p.isEmpty(s) {
			p.do(Scaling, Retire{s.Shard})
		} else {
			p.reportWait(Scaling, "shard %d is leaving", s.Index)
		}
	}
	for _, s := range p.retired {
		switch {
		case !p.isForgotten(s):
			p.reportWait(Scaling, "waiting for every node to forget shard %d", s.Index)
		case s.Deleting:
			p.reportWait(Scaling, "waiting for the pods of shard %d to stop", s.Index)
		default:
			p.do(Scaling, Remove{s})
		}
	}
}

// isEmpty guards invariant 2 for a shard that leaves. It reports whether the shard is sure to hold no slots, and no
// keys of its own.
func (p *planner) isEmpty(s *shard) bool {
	if s.hasSlots() || some(s.Members, (*Member).isNonEmptyPrimary) {
		return false
	}
	if !p.Formed && p.view.Claimed.IsEmpty() {
		mayHoldKeys := func(m *Member) bool { return !m.isKnownEmpty() && (!m.answers() || m.Node.Info.Keys > 0) }
		return !some(s.Members, mayHoldKeys)
	}
	if p.view.Claimed.Len() < redisadmin.SlotCount || !p.view.Moving.IsEmpty() || p.view.Unsettled() != "" {
		return false
	}
	// A member that does not answer holds nothing if its primary is empty, or if it has never joined the cluster.
	return s.primary != nil || !some(s.Members, (*Member).isUnknown) || len(p.view.Absent) == 0
}

// isForgotten reports whether no node lists the nodes of a retired shard any more. If the ID of one of them is
// unknown, it may be any listed node that is not a member of another shard.
func (p *planner) isForgotten(s *Shard) bool {
	anyIDUnknown := some(s.Members, func(m *Member) bool { return m.id() == "" })
	mayBeOfShard := func(n redisadmin.AbsentNode) bool {
		hasID := func(m *Member) bool { return m.id() == n.ID }
		if some(s.Members, hasID) {
			return true
		}
		return anyIDUnknown && !some(p.members, hasID)
	}
	return !slices.ContainsFunc(p.view.Absent, mayBeOfShard)
}
