package plan

import "time"

// pvcPatience is how long a new pod may wait for its PVC to show up.
const pvcPatience = 5 * time.Second

// replaceBrokenPods restarts the pods that serve nobody and that a new pod may cure. It does not wait for the rest of
// the cluster to be healthy, or a corrected spec could never be applied.
func (p *planner) replaceBrokenPods() {
	for _, s := range p.shards {
		for _, m := range s.Members[:s.Size] {
			if m.Pod != nil && !m.isStopping() {
				p.replaceIfBroken(s, m)
			}
		}
	}
}

func (p *planner) replaceIfBroken(s *shard, m *Member) {
	hasPrimary := s.primary != nil && s.primary.isUp()
	waitsForPVC := p.Persistent && m.Volume == NoVolume && m.Pod.NodeName == ""
	switch {
	case m.Volume == Stranded:
		primaryHasData := hasPrimary && s.primary.ownsSlots()
		if primaryHasData || p.mayDiscardVolumes() {
			p.do(Recovering, Rebuild{m})
		}
	case waitsForPVC && m.unreadyFor(p.Now) > pvcPatience:
		p.do(Recovering, Restart{Member: m, Why: "its PVC is gone"})
	case !hasPrimary && s.isFailedTrial(m):
		p.do(Recovering, Restart{Member: m, Why: "it fails on the new spec, and its shard needs it"})
	case !m.isOutdated() || !p.mayCreateFromSpec(s):
		// A new pod would be no different.
	case s.OldTemplate && !p.mayTryOnBroken(m):
		// A new pod would be a trial, and it is not the time for one.
	case m.isStopped() && !m.isHeld():
		p.do(Upgrading, s.withSpecTemplate(m.Ordinal, Restart{Member: m, Why: m.WhyOutdated()}))
	case hasPrimary && m.isReplica() && m.Agent.Problem != "":
		p.restart(s, m)
	}
}

// reshapeShards brings the members of each shard in line with the spec: their number, then their pods. Until one
// member has proven the spec, only one pod restarts, so that a bad image costs one replica and no more.
func (p *planner) reshapeShards() {
	proven := p.isProvenBy(func(m *Member) bool { return !m.isOutdated() })
	onTrial := p.memberOnTrial()
	for _, s := range p.shards {
		isDrained := !s.wanted && !s.hasSlots()
		if isDrained || s.templateChanges {
			continue
		}
		size := p.sizeWithSpare(s)
		outdated := first(s.Members[:s.Size], (*Member).isOutdated)
		switch {
		case s.Size > size:
			if p.takesWritesWith(s, size) {
				p.shrink(s, size)
			}
		case outdated == nil || s.Size < size || p.specRefused:
			// There is nothing to roll, or not yet.
		case !proven && !s.hasSlots() && p.outdatedOwner() != nil:
			// A pod with no data would prove little, so a shard with slots goes first.
		case !proven && onTrial != nil:
			p.reportWait(Upgrading, "waiting for %s to prove the new spec before other pods restart", onTrial.Name)
		default:
			p.roll(s, size)
			if p.disrupted[s.Index] || s.templateChanges {
				onTrial = outdated
			}
		}
	}
}

// takesWritesWith reports whether a shard of a smaller size would still satisfy min-replicas-to-write: both the
// spec's value, and an earlier one that may still be in force.
func (p *planner) takesWritesWith(s *shard, size int) bool {
	return size > p.MinReplicas && !some(s.Members, p.hasOldMinReplicas)
}

// outdatedOwner returns a member that owns slots and needs a new pod, or nil.
func (p *planner) outdatedOwner() *Member {
	return first(p.members, func(m *Member) bool { return m.ownsSlots() && m.isOutdated() })
}

// roll replaces one pod: the replicas first, then the primary, once it has become a replica too.
func (p *planner) roll(s *shard, size int) {
	if blocker := p.rollBlocker(s, size); blocker != nil {
		if s.primary != nil && blocker.isOutdated() && blocker.isReplica() {
			// The replica may be too old to sync from its primary, and it protects no data as it is.
			p.restart(s, blocker)
		} else {
			p.reportWait(Upgrading, "waiting for %s before shard %d rolls on", blocker.Name, s.Index)
		}
		return
	}
	members := s.Members[:size]
	isReplica := func(m *Member) bool { return m != s.primary }
	isOutdatedReplica := func(m *Member) bool { return isReplica(m) && m.isOutdated() }
	if replica := first(members, isOutdatedReplica); replica != nil {
		p.restart(s, replica)
		return
	}
	p.handOver(s, first(members, isReplica), Upgrading)
}

// rollBlocker returns a member that is not healthy, or nil. It passes over an outdated primary that serves but is
// never ready, as with a sidecar that fails, since only the roll can cure that.
func (p *planner) rollBlocker(s *shard, size int) *Member {
	m := s.firstUnhealthy(size)
	if m == nil || m != s.primary {
		return m
	}
	servesButIsNeverReady := m.isUp() && m.Node.Serving && m.unreadyFor(p.Now) > failingPatience
	if m.isOutdated() && servesButIsNeverReady && s.primaryCountsReplicas() {
		return first(s.Members[:size], func(other *Member) bool { return other != m && !s.isHealthy(other) })
	}
	return m
}

// shrink removes the members whose ordinal is size or more. A StatefulSet drops its highest ordinals, whatever their
// role, so a primary among them first hands over to ordinal 0.
func (p *planner) shrink(s *shard, size int) {
	surplus := s.Members[size:]
	mayHoldData := some(surplus, func(m *Member) bool { return !m.isKnownEmpty() })
	unhealthy := s.firstUnhealthy(size)
	switch {
	case mayHoldData && unhealthy != nil:
		// Invariant 2: every member that stays has the data before any other goes.
		p.reportWait(Scaling, "waiting for %s before shard %d gives up a member", unhealthy.Name, s.Index)
	case s.primary != nil && s.primary.Ordinal >= size:
		p.handOver(s, s.Members[0], Scaling)
	case some(surplus, (*Member).isNonEmptyPrimary):
		p.reportWait(Scaling, "waiting for a second primary in shard %d to be drained", s.Index)
	default:
		p.disrupt(s, Scaling, Resize{Shard: s.Shard, Size: size})
	}
}
