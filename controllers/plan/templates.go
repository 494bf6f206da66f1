package plan

import (
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// Kubernetes replaces a pod from its StatefulSet's template, whoever ends the pod. So the StatefulSets keep the last
// good template until one pod has proven the new one. A StatefulSet has the new template only while that pod is being
// made, which is called a trial.

// failingPatience is how long a pod must have been unready before it is tried on another template.
const failingPatience = 10 * time.Second

// updateTemplates gives the StatefulSets the template that their next pods should have.
func (p *planner) updateTemplates() {
	p.specRefused = !p.acceptsImage() || !p.fitsLimit()
	proven := !p.Formed || p.isProvenBy(func(m *Member) bool { return !m.Pod.Outdated })
	mayAdopt := proven && !p.specRefused
	for _, s := range p.shards {
		switch {
		case mayAdopt && (s.OldTemplate || s.OnTrial):
			p.changeTemplate(s, AdoptTemplate{s.Shard})
		case s.OnTrial && (s.OldTemplate || !p.awaitsTrialPod(s)):
			p.changeTemplate(s, EndTrial{s.Shard})
		}
	}
}

// isProvenBy reports whether a member for which isUpToDate holds is healthy, in a shard that has slots. Such a member
// shows that the spec works with real data.
func (p *planner) isProvenBy(isUpToDate func(*Member) bool) bool {
	return slices.ContainsFunc(p.shards, func(s *shard) bool {
		isProof := func(m *Member) bool { return s.isHealthy(m) && isUpToDate(m) }
		return s.hasSlots() && some(s.Members, isProof)
	})
}

// memberOnTrial returns the last member that runs the current spec or is being replaced, and whose result counts as
// a test of the spec. It returns nil if there is none.
func (p *planner) memberOnTrial() (onTrial *Member) {
	for _, s := range p.shards {
		hasSlots := s.hasSlots()
		// A shard that has lost its primary in a trial still counts. A new shard does not.
		if !hasSlots && !s.OldTemplate && !s.OnTrial {
			continue
		}
		for _, m := range s.Members {
			triesSpec := !m.isOutdated() || m.isStopping()
			if triesSpec && (hasSlots || !s.isHealthy(m)) {
				onTrial = m
			}
		}
	}
	return onTrial
}

func (p *planner) changeTemplate(s *shard, action Action) {
	s.templateChanges = true
	p.do(Upgrading, action)
}

// awaitsTrialPod reports whether the pod on trial is the only one that the StatefulSet has yet to make. If all the
// missing pods were refused on the last good template, they may try the new one together for a while.
func (p *planner) awaitsTrialPod(s *shard) bool {
	hasPod := func(m *Member) bool { return m.Pod != nil && !m.isStopping() }
	missing := slices.DeleteFunc(slices.Clone(s.Members[:s.Size]), hasPod)
	if !some(missing, func(m *Member) bool { return m.Ordinal == s.TrialOrdinal }) {
		return false
	}
	if len(missing) == 1 {
		return true
	}
	allRefused := !some(missing, func(m *Member) bool { return !m.podCannotBeCreated() })
	return allRefused && p.wasJustRetried(s)
}

// mayCreateFromSpec reports whether the shard can get a pod of the current spec in this pass.
func (p *planner) mayCreateFromSpec(s *shard) bool {
	return !p.specRefused && !s.templateChanges && !s.OnTrial
}

// withSpecTemplate takes an action that makes a pod, and sees to it that the pod gets the spec's template. If the
// shard still has the last good template, it returns the action as a Trial, and notes that the template changes.
func (s *shard) withSpecTemplate(ordinal int, action Action) Action {
	if !s.OldTemplate {
		return action
	}
	s.templateChanges = true
	return Trial{Shard: s.Shard, Ordinal: ordinal, Then: action}
}

// restart replaces a member's pod with one of the current spec.
func (p *planner) restart(s *shard, m *Member) {
	if p.mayCreateFromSpec(s) {
		p.disrupt(s, Upgrading, s.withSpecTemplate(m.Ordinal, Restart{Member: m, Why: m.WhyOutdated()}))
	}
}

// isFailing reports whether a member cannot start or sync, for a reason that another template might remove.
func (m *Member) isFailing() bool {
	if m.Agent == nil {
		return m.Pod != nil && m.hasPodProblem() && !m.Pod.Running
	}
	if m.Agent.Health.Disk != "" {
		return false
	}
	cannotSync := m.isReplica() && m.Agent.Problem != ""
	return m.Agent.Phase == agentapi.Failed || cannotSync
}

// mayTryOnBroken reports whether a pod that fails on the last good template may try the new one. The new template
// need not be proven, or a corrected spec could not reach a shard that is down. But no other trial may be unfinished.
func (p *planner) mayTryOnBroken(m *Member) bool {
	unreadyFor := m.unreadyFor(p.Now)
	neverStarts := !m.Pod.Running && unreadyFor > stallPatience // as with an init container that hangs
	keepsFailing := m.isFailing() && unreadyFor > failingPatience
	return !p.hasUnfinishedTrial() && (neverStarts || keepsFailing)
}

// hasUnfinishedTrial reports whether a pod is being made from the new template, or has been and does not work yet.
func (p *planner) hasUnfinishedTrial() bool {
	isNewAndNotWorking := func(m *Member) bool {
		isNew := m.Pod != nil && !m.Pod.Outdated
		return isNew && !m.isHeld() && (!m.answers() || m.isFailing())
	}
	return slices.ContainsFunc(p.shards, func(s *shard) bool {
		if s.OnTrial || s.templateChanges {
			return true
		}
		return s.OldTemplate && some(s.Members, isNewAndNotWorking)
	})
}

// isFailedTrial reports whether a member fails on the new template, in a shard where no pod fails on the old one.
func (s *shard) isFailedTrial(m *Member) bool {
	if !s.OldTemplate || s.templateChanges {
		return false
	}
	failsOnNew := !m.Pod.Outdated && m.isFailing()
	failsOnOld := func(other *Member) bool { return other.isFailing() && other.Pod.Outdated }
	return failsOnNew && !some(s.Members, failsOnOld)
}
