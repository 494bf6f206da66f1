package plan

import (
	"cmp"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/copies"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// recoverShards gives a primary to each shard that has lost its own, and starts the held servers.
func (p *planner) recoverShards() {
	for _, s := range p.shards {
		if p.recoverFenced(s) {
			continue
		}
		stopped := best(s.Members, (*Member).isStoppedPrimary, byEpoch)
		switch {
		case s.primary != nil && s.primary.ownsSlots():
			p.releaseReplicas(s, s.primary)
		case stopped != nil:
			if successor := p.drainedSuccessor(s, stopped); successor != nil {
				p.releaseReplicas(s, successor)
			} else {
				p.recoverStoppedPrimary(s, stopped)
			}
		case s.primary == nil:
			p.recoverWithoutPrimary(s)
		}
	}
	p.recoverLostSlots()
}

// drainedSuccessor returns the member that replaced a stopped primary and has given all its slots away since, or
// nil. The keys of the stopped primary are then out of date.
func (p *planner) drainedSuccessor(s *shard, stopped *Member) *Member {
	if p.view.Served().Len() < redisadmin.SlotCount || !p.view.Moving.IsEmpty() {
		return nil
	}
	return first(s.Members, func(m *Member) bool {
		return m.isUp() && m.isPrimary() && m.hasData() && m.epoch() > stopped.epoch()
	})
}

// bestReplica returns the replica with the most data, or nil if none has any.
func (s *shard) bestReplica() *Member {
	mayTakeOver := func(m *Member) bool {
		isBeingRemoved := m.Ordinal >= s.Size && m.Volume == Deleting // its pod is about to be stopped
		return m.isUp() && !isBeingRemoved && m.isReplica() && m.hasData()
	}
	// A replica of a replica would take over no slot.
	depth := func(m *Member) int {
		if some(s.Members, func(other *Member) bool { return other.isReplica() && other.id() == m.primaryID() }) {
			return 2
		}
		return 1
	}
	return best(s.Members, mayTakeOver, func(a, b *Member) int {
		return cmp.Or(copies.Compare(a.data(), b.data()), cmp.Compare(depth(b), depth(a)), byData(a, b))
	})
}

// release starts a held member as a replica of primary. If primary is nil, the member starts in the role that it had.
func (p *planner) release(m, primary *Member) {
	release := agentapi.Release{Token: m.Agent.HoldToken}
	if primary != nil {
		release.Follow = &agentapi.Primary{ID: primary.id(), Epoch: primary.epoch()}
	}
	if !m.isHeld() {
		return
	}
	if m.Pod.Released == release.Token {
		// The release has been sent, but the kubelet can miss a change to a pod that it is still starting.
		p.refreshMounts(Recovering, RefreshMounts{Member: m, What: "permission to start"})
		return
	}
	p.do(Recovering, Release{Member: m, Release: release})
}

// releaseReplicas starts a shard's other held members as replicas of primary, and reports whether there are any.
func (p *planner) releaseReplicas(s *shard, primary *Member) (anyHeld bool) {
	for _, m := range s.Members {
		if m == primary || !m.isHeld() {
			continue
		}
		anyHeld = true
		if primary.answers() && m.isStoppedPrimary() && m.epoch() > primary.epoch() {
			// The running primary is the one that is out of date. It steps down when it sees the higher epoch.
			p.release(m, nil)
		} else {
			p.release(m, primary)
		}
	}
	return anyHeld
}

// recoverStoppedPrimary guards invariant 3: a stopped primary starts again only if no replica has more data.
func (p *planner) recoverStoppedPrimary(s *shard, stopped *Member) {
	othersAreHeld := p.releaseReplicas(s, stopped)
	if othersAreHeld {
		return
	}
	unknown := first(s.Members, func(m *Member) bool {
		// A member whose server cannot start has still said what is on its volume.
		hasNoBetterCopy := m.isStoppedAndInspected() && !copies.Supersedes(m.data(), stopped.data())
		return m.isUnknown() && !hasNoBetterCopy
	})
	replica := s.bestReplica()
	superseded := replica != nil && supersedes(replica, stopped)
	claimant := s.possibleClaimant(stopped)
	switch {
	case claimant != nil:
		p.awaitClaimant(s, claimant)
	case superseded && replica.primaryID() == stopped.id() && (unknown == nil || replica.data().Live):
		if p.mayBecomePrimary(s, replica) {
			p.do(Recovering, stopped.Agent.SlotClaim.Takeover(replica.Node.Peer, stopped.id()))
		}
	case superseded && unknown == nil:
		// The replica follows another node, so the stopped primary was replaced once already.
		p.release(stopped, replica)
	case unknown == nil || (!superseded && p.mayStartWithoutOthers(s, stopped)):
		if p.mayBecomePrimary(s, stopped) {
			p.release(stopped, nil)
		}
	default:
		p.awaitCopy(s, unknown)
	}
}

// supersedes reports whether a replica has better data than a stopped primary. If the primary stopped with slots
// open, its own replica must also be past the offset that the primary's SlotClaim names.
func supersedes(replica, stopped *Member) bool {
	if !copies.Supersedes(replica.data(), stopped.data()) {
		return false
	}
	beyond := stopped.Agent.SlotClaim.Beyond
	return beyond == 0 || replica.data().Offset > beyond || replica.primaryID() != stopped.id()
}

// mayStartWithoutOthers reports whether a stopped primary may start although the data of other members is unknown.
// Its AOF must be whole, and other shards must confirm that nobody has replaced it.
func (p *planner) mayStartWithoutOthers(s *shard, stopped *Member) bool {
	absent, listed := p.view.AbsentNode(stopped.id())
	data := stopped.data()
	if data.Grade != agentapi.Whole || data.ReplID == "" || !listed {
		return false
	}
	for _, n := range absent.KnownBy {
		entry, _ := n.Find(stopped.id()) // every node in KnownBy has the entry
		if entry.Slots.IsEmpty() {
			return false
		}
	}
	mayBeBackSoon := func(m *Member) bool { return m.isUnknown() && m.unreadyFor(p.Now) < startPatience }
	return !some(s.Members, mayBeBackSoon)
}

// recoverWithoutPrimary promotes a replica in a shard that has neither a running primary nor a stopped one, or
// reports why it may not.
func (p *planner) recoverWithoutPrimary(s *shard) {
	candidate := s.bestReplica()
	// The orphan is the replica that says which node the primary was.
	orphan := candidate
	if orphan == nil {
		orphan = first(s.Members, (*Member).isReplica)
	}
	if orphan == nil {
		return
	}
	oldID := orphan.primaryID()
	oldPrimary := p.view.Node(oldID)
	maybeRunning := s.mayStillRun(oldID)
	unknown := first(s.Members, (*Member).isUnknown)
	switch {
	case oldPrimary != nil && oldPrimary.Self.IsPrimary():
		// Redis turns a primary that loses its last slot into a replica of the shard that took it.
		if s.wanted && orphan.Node.Info.Keys == 0 {
			p.do(Recovering, redisadmin.Detach{Replica: orphan.Node})
		}
	case oldPrimary == nil && p.mayFollowAnotherShard(s, orphan):
		p.reportWait(Recovering, "%s follows a node that does not answer and may be of another shard", orphan.Name)
	case maybeRunning != nil:
		p.awaitSilentPrimary(s, maybeRunning)
	case candidate != nil && (unknown == nil || p.wasLinkedUntilPrimaryStopped(candidate)):
		if p.mayBecomePrimary(s, candidate) {
			p.do(Recovering, redisadmin.Takeover{Replica: candidate.Node.Peer, From: oldID, Demoted: oldPrimary})
		}
	case unknown != nil:
		p.awaitCopy(s, unknown)
	}
}

// awaitSilentPrimary reports a primary that does not answer, and cannot be replaced because it may still be running.
func (p *planner) awaitSilentPrimary(s *shard, m *Member) {
	grantor := first(s.Members, (*Member).hasGrantedLease)
	switch {
	case m.isFenced():
		// It goes on or is replaced, as the arbiter decides.
	case m.Agent == nil && grantor != nil && grantor.Agent.Lease.WhyNoTakeover == "":
		p.reportWait(Recovering, "%s takes over once the lease of %s has run out", grantor.Name, m.Name)
	case m.Agent == nil && grantor != nil:
		p.fault(PrimaryUnreachable, "%s, the primary of shard %d, does not answer, and %s cannot take over: %s",
			m.Name, s.Index, grantor.Name, grantor.Agent.Lease.WhyNoTakeover)
	case m.Agent == nil:
		p.fault(PrimaryUnreachable, "%s, the primary of shard %d, does not answer but may still be taking writes. "+
			"It holds no lease, so it is replaced %s: if Node %s is off for good, delete it",
			m.Name, s.Index, p.withoutLease(), m.Pod.NodeName)
	case m.Agent.Phase != agentapi.Running:
		p.reportWait(Recovering, "waiting for %s, the primary of shard %d, which is %s", m.Name, s.Index, m.Agent.Phase)
	case m.isBusy():
		// Its agent stops the script.
	default:
		p.fault(PrimaryUnreachable, "the server of %s, the primary of shard %d, does not answer, "+
			"though its pod does: %s. A slow command or script ends by itself. If the server hangs, delete the pod",
			m.Name, s.Index, m.WhyNoAnswer)
	}
}

// mayFollowAnotherShard reports whether the silent primary of a replica may belong to another shard. It guards
// invariants 3 and 7: the nodes of a drained shard follow the primary that took their slots, and must not replace it.
func (p *planner) mayFollowAnotherShard(s *shard, orphan *Member) bool {
	id := orphan.primaryID()
	isThePrimary := func(m *Member) bool { return m.id() == id }
	mayHaveThePrimary := func(other *shard) bool {
		replica := first(other.Members, (*Member).isReplica)
		switch {
		case other == s:
			return false
		case some(other.Members, isThePrimary):
			return true
		case other.primary != nil:
			return false
		case replica == nil:
			// A member that was away while its shard was drained still has keys, but has not synced since.
			mayBeDrained := orphan.Node.Info.Keys == 0 || !orphan.data().Live || !s.wanted
			return mayBeDrained && some(other.Members, (*Member).isUnknown)
		case replica.primaryID() != id:
			return false
		default: // both shards follow the same node
			return byData(replica, orphan) > 0 || other.mayStillRun(id) != nil
		}
	}
	return !some(s.Members, isThePrimary) && slices.ContainsFunc(p.shards, mayHaveThePrimary)
}

// wasLinkedUntilPrimaryStopped reports whether a replica's link was up for as long as any node heard from its primary.
// If not, the primary's volume has writes that the replica lacks, and is worth waiting for.
func (p *planner) wasLinkedUntilPrimaryStopped(replica *Member) bool {
	heardFromPrimaryLater := func(n *redisadmin.Node) bool {
		primary, _ := n.Find(replica.primaryID()) // a node without the entry has never heard from it
		return time.UnixMilli(primary.HeardAt).Sub(replica.data().At) > copies.SampleMargin
	}
	return replica.data().Live && !slices.ContainsFunc(p.view.Nodes, heardFromPrimaryLater)
}

// mayStillRun guards invariant 7. It returns a member that does not answer but may be running the node with an ID,
// or nil.
func (s *shard) mayStillRun(id redisadmin.NodeID) *Member {
	return first(s.Members, func(m *Member) bool {
		mayHaveID := m.Agent == nil || m.id() == id
		return !m.answers() && !m.isStopped() && mayHaveID
	})
}

// awaitCopy reports that a shard gets no primary until a member says what data it has.
func (p *planner) awaitCopy(s *shard, unknown *Member) {
	if unknown.Agent != nil && unknown.Agent.Phase == agentapi.Starting {
		// The member has come back, so the user should not be told how to give it up.
		p.reportWait(Recovering, "shard %d has no primary, and waits for %s to load its data", s.Index, unknown.Name)
		return
	}
	p.fault(AwaitingCopy, "shard %d has no primary, and waits for %s, which may have its newest data. "+
		"If that cannot come back, delete its PVC and its pod, with force if its Node is off",
		s.Index, unknown.Name)
}
