package plan

import (
	"fmt"
	"slices"
)

// shard is a Shard and what follows from its members' answers.
type shard struct {
	*Shard
	// wanted is whether the spec asks for the shard.
	wanted bool
	// needsHostname is whether clients can find only the nodes that announce a hostname.
	needsHostname bool
	// primary is the member that owns the shard's slots or, in a new shard, is going to. It may be nil.
	primary *Member
	// templateChanges is whether this pass gives the StatefulSet another template.
	templateChanges bool
	// nextRecord and nextShortfall are what this pass leaves in the status.
	nextRecord    *Record
	nextShortfall *Shortfall
}

func (s *shard) hasSlots() bool { return some(s.Members, (*Member).ownsSlots) }

// isHealthy reports whether a member is the shard's primary or a synced replica, and takes clients.
func (s *shard) isHealthy(m *Member) bool {
	if s.primary == nil || !m.isUp() || !m.Pod.Ready || !m.Node.Serving {
		return false
	}
	hasRole := m == s.primary || m.Node.Follows(s.primary.Node)
	lacksHostname := s.needsHostname && m.Node.Info.Engine.KnowsHostnames() && m.Node.Self.Hostname == ""
	return hasRole && !lacksHostname
}

// firstUnhealthy returns a member with an ordinal below size that is missing or not healthy, or nil. If all are
// healthy but the primary does not count its replicas yet, it returns the primary.
func (s *shard) firstUnhealthy(size int) *Member {
	if len(s.Members) < size {
		return &Member{Name: fmt.Sprintf("a new pod of shard %d", s.Index)}
	}
	if m := first(s.Members[:size], func(m *Member) bool { return !s.isHealthy(m) }); m != nil {
		return m
	}
	if !s.primaryCountsReplicas() {
		return s.primary
	}
	return nil
}

// primaryCountsReplicas reports whether the primary counts every healthy replica toward min-replicas-to-write. It
// starts to do so a moment after the replica's link is up.
func (s *shard) primaryCountsReplicas() bool {
	replication := s.primary.Node.Info.Replication
	healthyReplicas := slices.DeleteFunc(slices.Clone(s.Members), func(m *Member) bool {
		return m == s.primary || !s.isHealthy(m)
	})
	return !replication.NeedsReplicas || replication.GoodReplicas >= len(healthyReplicas)
}
