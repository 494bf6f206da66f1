package plan

import (
	"fmt"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Plan is what to do next, and how the cluster stands.
type Plan struct {
	Steps []Step
	// Findings has the faults first. It is empty only if the cluster matches its spec in full.
	Findings []Finding
	Summary
	// View is what the nodes say. It leaves out the nodes of retired shards.
	View *redisadmin.View
}

// Next plans one pass. Repairs come first. Voluntary work is done only when there is nothing to repair, and only
// one kind at a time, which keeps failovers and slot moves apart (invariant 6).
func Next(goal Goal, seen Observation) Plan {
	p := newPlanner(goal, seen)
	p.updateTemplates()
	p.provision()
	p.deliverSettings()
	p.replaceBrokenPods()
	p.runUntilAStepIsPlanned(p.repairTopology, p.repairSlots, p.doVoluntaryWork)
	p.removeShards()
	p.checkOrigins()
	p.checkMembers()
	p.awaitDirectClients()
	Prioritize(p.findings)
	return Plan{Steps: p.steps, Findings: p.findings, Summary: p.summarize(), View: p.view}
}

// planner holds the inputs of one pass, and what has been decided so far.
type planner struct {
	Goal
	Observation
	// shards, members and view leave out the retired shards. Their nodes thus count as absent, and get forgotten.
	shards  []*shard
	members []*Member
	view    *redisadmin.View
	retired []*Shard

	steps    []Step
	findings []Finding
	loss     *Loss
	// awaitedConsent has, for each shortfall, the value with which the user would accept it.
	awaitedConsent []string
	// specRefused is whether the spec's image or memory limit cannot work, or may not. No pod then gets the spec.
	specRefused bool
	// disrupted holds the indexes of the shards in which this pass stops a pod or changes the primary.
	disrupted map[int]bool
}

func newPlanner(goal Goal, seen Observation) *planner {
	p := &planner{Goal: goal, Observation: seen, disrupted: map[int]bool{}}
	var nodes []*redisadmin.Node
	for _, s := range seen.Shards {
		if s.Retired && !some(s.Members, (*Member).ownsSlots) {
			p.retired = append(p.retired, s)
			continue
		}
		p.shards = append(p.shards, &shard{
			Shard:         s,
			wanted:        s.Index < goal.Shards && !s.Retired,
			needsHostname: goal.Announce.InUse,
		})
		p.members = append(p.members, s.Members...)
		for _, m := range s.Members {
			if m.answers() {
				nodes = append(nodes, m.Node)
			}
		}
	}
	p.view = redisadmin.NewView(nodes)
	p.choosePrimaries()
	return p
}

// runUntilAStepIsPlanned runs the stages in turn, and stops after the first one that plans a step.
func (p *planner) runUntilAStepIsPlanned(stages ...func()) {
	before := len(p.steps)
	for _, stage := range stages {
		stage()
		if len(p.steps) > before {
			return
		}
	}
}

// repairTopology makes the nodes one cluster in which each has its role.
func (p *planner) repairTopology() {
	p.recoverShards()
	p.join()
	p.attachReplicas()
	p.forgetRemovedNodes()
}

// do plans a step, and reports it as work in progress.
func (p *planner) do(reason Reason, action Action) {
	p.steps = append(p.steps, Step{Reason: reason, Action: action})
	p.reportWait(reason, "%s", action)
}

func (p *planner) doAll(reason Reason, ops []redisadmin.Op) {
	for _, op := range ops {
		p.do(reason, op)
	}
}

// disrupt plans a step that stops a pod or changes the primary. It guards invariant 6: a shard has one voluntary
// disruption at a time.
func (p *planner) disrupt(s *shard, reason Reason, action Action) {
	if stopping := first(s.Members, (*Member).isStopping); stopping != nil {
		p.reportWait(reason, "waiting for %s to stop", stopping.Name)
		return
	}
	if !p.disrupted[s.Index] {
		p.disrupted[s.Index] = true
		p.do(reason, action)
	}
}

// reportWait reports work in progress, or a wait.
func (p *planner) reportWait(reason Reason, format string, args ...any) {
	p.findings = append(p.findings, Finding{Reason: reason, Message: fmt.Sprintf(format, args...)})
}

// reportBoundedWait reports a wait that never counts as stalled, because it has a time limit or a report of its own.
func (p *planner) reportBoundedWait(reason Reason, format string, args ...any) {
	p.findings = append(p.findings, Finding{Reason: reason, Message: fmt.Sprintf(format, args...), NeverStalls: true})
}

// fault reports something that is broken or refused.
func (p *planner) fault(reason Reason, format string, args ...any) {
	p.findings = append(p.findings, Finding{Reason: reason, Message: fmt.Sprintf(format, args...), Fault: true})
}

// joinReason returns the reason for the work of putting nodes together.
func (p *planner) joinReason() Reason {
	if p.Formed {
		return Joining
	}
	return Forming
}
