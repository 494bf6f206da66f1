package plan

import (
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// provision creates and grows the shards. A volume that exists always gets its pod, wanted or not, since
// only a running node can show that it holds nothing.
func (p *planner) provision() {
	_, trial := p.specOnTrial()
	mayTry := trial == nil
	for _, s := range p.shards {
		size := 0
		if s.wanted || s.hasSlots() {
			size = p.Replicas + 1
		}
		for _, m := range s.Members {
			if m.Volume != NoVolume && m.Volume != Deleting {
				size = max(size, m.Ordinal+1)
			}
		}
		spare, refused := p.wantedSize(s), first(s.Members, isRefused)
		switch {
		case s.templateChanges:
		case size > s.Size:
			p.do(p.growing(s), Resize{s.Shard, size})
		case size > 0 && spare > s.Size && p.mayRenew(s) && (mayTry || !s.OldTemplate):
			p.do(Upgrading, p.renewal(s, spare-1, Resize{s.Shard, spare}))
			mayTry = false
		case refused == nil || p.wasJustPrompted(s):
		case s.OldTemplate && p.mayRenew(s) && !p.hasTrialInDoubt(): // the spec may have been corrected for this very refusal
			p.do(Upgrading, p.renewal(s, refused.Ordinal, Prompt{s.Shard}))
		default:
			p.do(Starting, Prompt{s.Shard})
		}
	}
}

const promptInterval = 10 * time.Second

func (p *planner) wasJustPrompted(s *shard) bool { return p.Now.Sub(s.PromptedAt) <= promptInterval }

func isRefused(m *Member) bool { return m.Pod == nil && m.Obstacle != "" }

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

// wantedSize lends a temporary replica to a shard that can spare none, for as long as its pods need replacing.
func (p *planner) wantedSize(s *shard) int {
	size := p.Replicas + 1
	own := s.Members[:min(size, len(s.Members))]
	if p.Replicas <= p.MinReplicas && s.primary != nil && !p.tooSmall && first(own, (*Member).isOutdated) != nil {
		return size + 1
	}
	return size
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
		switch applied := m.Agent.Applied; {
		case applied.Revision != p.SettingsRevision && applied.Revision != "":
			p.await(Configuring, "waiting for %s to apply new settings%s", m.Name, because(m.Agent.Health.SettingsError))
			p.nudge(Configuring, Nudge{m, "new settings"})
		case len(applied.Rejected) > 0:
			p.fault(ConfigRejected, "%s rejected %s", m.Name, applied.Rejected[0])
		case applied.AwaitsReplicas:
			p.await(Configuring, "%s takes up %s once it has %d replicas", m.Name, redisadmin.MinReplicasSetting, p.MinReplicas)
		}
	}
}
