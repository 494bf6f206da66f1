package plan

import (
	"cmp"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// agentStartTime is how long after its container an agent may begin to answer.
const agentStartTime = 10 * time.Second

// checkMembers reports what keeps the cluster from being whole, whether or not a step addresses it.
func (p *planner) checkMembers() {
	for _, s := range p.shards {
		for _, m := range s.Members {
			p.checkMember(s, m)
		}
	}
	p.checkWrites()
	switch served := p.view.Served(); {
	case len(p.findings) > 0:
	case served.Len() < redisadmin.SlotCount:
		p.await(p.building(), "slots %s are not served", redisadmin.AllSlots().Without(served))
	case !p.view.Moving.IsEmpty():
		p.await(Scaling, "slots %s are moving", p.view.Moving)
	case len(p.view.Absent) > 0:
		p.await(Repairing, "%s still lists node %s", p.view.Absent[0].KnownBy[0].Name, p.view.Absent[0].ID.Short())
	case p.view.Unsettled() != "":
		p.await(p.building(), "%s", p.view.Unsettled())
	}
}

func (p *planner) checkMember(s *shard, m *Member) {
	switch {
	case m.Ordinal >= s.Size:
		p.await(Scaling, "waiting for %s and its volume to go%s", m.Name, because(m.Obstacle))
	case isRefused(m):
		p.fault(PodFailing, "%s cannot be created: %s", m.Name, m.Obstacle)
	case m.Pod == nil:
		p.await(Starting, "waiting for pod %s to be created", m.Name)
	case m.isLeaving() && m.Agent != nil && !m.isBusy():
		p.await(Starting, "%s is stopping", m.Name)
	case m.Pod.KilledForMemory && !s.isSound(m):
		p.fault(InsufficientMemory, "%s: its container was killed for want of memory (OOMKilled), with a limit of %s. "+
			"Raise the limit, lower maxmemory, or add shards", m.Name, redisadmin.Bytes(m.Pod.MemoryLimit))
	case m.Agent != nil && p.checkHealth(s, m):
	case m.Agent == nil && m.Pod.Problem+m.Obstacle != "":
		p.fault(PodFailing, "%s%s%s", m.Name, because(m.Pod.Problem), because(m.Obstacle))
	case m.Agent == nil && !m.Pod.Running:
		p.await(Starting, "waiting for pod %s to start", m.Name)
	case m.Agent == nil || m.Agent.Phase == agentapi.Running && !m.answers():
		p.checkSilence(m)
	case m.Agent.Phase == agentapi.Failed:
		p.fault(PodFailing, "%s: %s", m.Name, m.Agent.Problem)
	case m.isHeld():
		p.await(Recovering, "%s is held back: %s", m.Name, m.Agent.Problem)
	case !m.answers():
		p.await(Starting, "%s is loading its data", m.Name)
	default:
		p.checkRole(s, m)
	}
}

// checkRole is for a member whose server answers.
func (p *planner) checkRole(s *shard, m *Member) {
	switch {
	case m.Agent.Problem != "":
		p.fault(SyncFailing, "%s cannot copy its primary: %s", m.Name, m.Agent.Problem)
	case m.Pod.Problem != "" && !m.Pod.Ready && m.Pod.Running: // a sidecar
		p.fault(PodFailing, "%s: %s", m.Name, m.Pod.Problem)
	case s.primary == nil || m != s.primary && !m.isReplica():
		p.await(p.building(), "%s has no role yet", m.Name)
	case m != s.primary && !m.Node.Follows(s.primary.Node):
		p.checkSync(m, s.primary)
	case !s.isSound(m) || m.Agent.Applied.Revision == "":
		p.await(p.building(), "waiting for %s to take clients%s", m.Name, because(cmp.Or(m.Agent.Health.SettingsError, m.Obstacle)))
	case m.isOutdated():
		p.await(Upgrading, "%s is to be restarted: %s", m.Name, m.WhyOutdated())
	}
}

func (p *planner) checkSilence(m *Member) {
	switch {
	case m.Loading:
		p.await(Syncing, "%s is loading its data", m.Name)
	case p.Now.Sub(m.Pod.StartedAt) < agentStartTime:
		p.await(Starting, "waiting for pod %s to start", m.Name)
	case m.Pod.Terminating && m.awayFor(p.Now) < startPatience:
		p.await(Starting, "%s is stopping", m.Name)
	default:
		p.fault(NodeUnreachable, "%s does not answer: %s", m.Name, m.Silence)
	}
}

// because returns a cause as the end of a message, or "" if none is known.
func because(cause string) string {
	if cause == "" {
		return ""
	}
	return ": " + cause
}
