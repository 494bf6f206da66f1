package plan

import (
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// retryInterval is the least time between two RetryPodCreation steps for a StatefulSet.
	retryInterval = 10 * time.Second
	// refreshInterval is the least time between two RefreshMounts steps for a pod. The step is repeated because it can
	// come before the kubelet has the new settings.
	refreshInterval = 2 * time.Second
)

// provision creates and grows the shards, and has their StatefulSets try again to create pods that were refused.
func (p *planner) provision() {
	mayBeginTrial := p.memberOnTrial() == nil
	for _, s := range p.shards {
		if s.templateChanges {
			continue
		}
		needed := p.neededSize(s)
		withSpare := p.sizeWithSpare(s)
		needsSpare := needed > 0 && withSpare > s.Size
		mayUseSpec := mayBeginTrial || !s.OldTemplate
		switch {
		case needed > s.Size:
			p.do(p.growthReason(s), Resize{Shard: s.Shard, Size: needed})
		case needsSpare && p.mayCreateFromSpec(s) && mayUseSpec:
			p.do(Upgrading, s.withSpecTemplate(withSpare-1, Resize{Shard: s.Shard, Size: withSpare}))
			mayBeginTrial = false
		default:
			p.retryRefusedPod(s)
		}
	}
}

// neededSize returns the least number of pods that a shard must have. A volume that exists always gets its pod,
// wanted or not, since only a running node can show that it holds nothing.
func (p *planner) neededSize(s *shard) int {
	size := 0
	if s.wanted || s.hasSlots() {
		size = p.Replicas + 1
	}
	for _, m := range s.Members {
		if m.Volume != NoVolume && m.Volume != Deleting {
			size = max(size, m.Ordinal+1)
		}
	}
	return size
}

// sizeWithSpare returns the number of pods that the spec asks for in a shard. If the shard cannot do without any of
// its replicas, that includes one temporary replica for as long as its pods need replacing.
func (p *planner) sizeWithSpare(s *shard) int {
	size := p.Replicas + 1
	permanent := s.Members[:min(size, len(s.Members))]
	needsEveryReplica := p.Replicas <= p.MinReplicas
	if needsEveryReplica && s.primary != nil && !p.specRefused && some(permanent, (*Member).isOutdated) {
		return size + 1
	}
	return size
}

// growthReason returns the reason for adding pods to a shard.
func (p *planner) growthReason(s *shard) Reason {
	switch {
	case !p.Formed:
		return Starting
	case s.Size == p.Replicas+1:
		return Upgrading
	default:
		return Scaling
	}
}

// retryRefusedPod has a StatefulSet try again that has failed to create a pod.
func (p *planner) retryRefusedPod(s *shard) {
	refused := first(s.Members, (*Member).podCannotBeCreated)
	if refused == nil || p.wasJustRetried(s) {
		return
	}
	if s.OldTemplate && p.mayCreateFromSpec(s) && !p.hasUnfinishedTrial() {
		// The spec may have been corrected for this very refusal.
		p.do(Upgrading, s.withSpecTemplate(refused.Ordinal, RetryPodCreation{s.Shard}))
	} else {
		p.do(Starting, RetryPodCreation{s.Shard})
	}
}

func (p *planner) wasJustRetried(s *shard) bool { return p.Now.Sub(s.RetriedAt) <= retryInterval }

// refreshMounts plans a RefreshMounts, unless the pod has just had one.
func (p *planner) refreshMounts(reason Reason, refresh RefreshMounts) {
	if p.Now.Sub(refresh.Member.Pod.RefreshedAt) > refreshInterval {
		p.do(reason, refresh)
	}
}

// deliverSettings refreshes the mounts of pods whose agents have old settings, and reports the settings that are not in
// force.
func (p *planner) deliverSettings() {
	for _, m := range p.members {
		if m.Agent == nil || m.isStopping() {
			continue
		}
		if m.Agent.Phase != agentapi.Running && m.Agent.Phase != agentapi.Held {
			continue
		}
		applied := m.Agent.Applied
		switch {
		case applied.Revision != p.SettingsRevision && applied.Revision != "":
			p.reportWait(Configuring, "waiting for %s to apply new settings%s",
				m.Name, because(m.Agent.Health.SettingsError))
			p.refreshMounts(Configuring, RefreshMounts{Member: m, What: "new settings"})
		case len(applied.Rejected) > 0:
			p.fault(ConfigRejected, "%s rejected %s", m.Name, applied.Rejected[0])
		case applied.AwaitsReplicas:
			p.reportWait(Configuring, "%s takes up %s once it has %s",
				m.Name, redisadmin.MinReplicasSetting, words.Count(p.MinReplicas, "replica"))
		}
	}
}
