package plan

import (
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// provision creates and grows the shards. A volume that exists always gets its pod, wanted or not, since
// only a running node can show that it holds nothing.
func (p *planner) provision() {
	for _, s := range p.shards {
		size := 0
		if s.wanted || first(s.Members, (*Member).ownsSlots) != nil {
			size = p.wantedSize(s)
		}
		for _, m := range s.Members {
			if m.Volume != NoVolume && m.Volume != Deleting {
				size = max(size, m.Ordinal+1)
			}
		}
		if size > s.Size {
			p.do(p.growing(s), Resize{s.Shard, size})
		}
	}
}

func (p *planner) growing(s *shard) Reason {
	switch {
	case !p.Formed:
		return Starting
	case s.Size == p.Replicas+1:
		return Upgrading
	default:
		return Scaling
	}
}

// wantedSize lends a shard with no replica a temporary one, for as long as its only pod needs replacing.
func (p *planner) wantedSize(s *shard) int {
	if p.Replicas == 0 && s.primary != nil && s.Members[0].isOutdated() {
		return 2
	}
	return p.Replicas + 1
}

// nudgeInterval spaces the nudges out. One can come too early, before the kubelet has the new settings.
const nudgeInterval = 2 * time.Second

func (p *planner) nudge(reason Reason, nudge Nudge) {
	if p.Now.Sub(nudge.Member.Pod.NudgedAt) > nudgeInterval {
		p.do(reason, nudge)
	}
}

func (p *planner) deliverSettings() {
	for _, m := range p.members {
		if m.Agent == nil || m.isLeaving() || m.Agent.Phase != agentapi.Running && m.Agent.Phase != agentapi.Held {
			continue
		}
		applied := m.Agent.Applied
		if applied.Revision != p.SettingsRevision && applied.Revision != "" {
			p.await(Configuring, "waiting for %s to apply new settings", m.Name)
			p.nudge(Configuring, Nudge{m, "new settings"})
		} else if len(applied.Rejected) > 0 {
			p.fault(ConfigRejected, "%s rejected %s", m.Name, applied.Rejected[0])
		}
	}
}
