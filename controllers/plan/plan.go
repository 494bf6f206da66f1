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
	// View is what the nodes say, less those of shards that have been retired.
	View *redisadmin.View
}

// Next plans one pass. What mends the cluster comes first. What is voluntary is done only when there is
// nothing to mend, and only one kind at a time, which keeps failovers and slot moves apart (invariant 6).
func Next(goal Goal, seen Observation) Plan {
	p := newPlanner(goal, seen)
	p.keepTemplates()
	p.provision()
	p.deliverSettings()
	p.replaceBrokenPods()
	p.untilBusy(p.mend, p.repairSlots, p.improve)
	p.removeShards()
	p.checkOrigins()
	p.checkMembers()
	Prioritize(p.findings)
	return Plan{p.steps, p.findings, p.summarize(), p.view}
}

type planner struct {
	Goal
	Observation
	// shards and members leave out the retired shards, whose nodes are ghosts to the view.
	shards  []*shard
	retired []*Shard
	members []*Member
	view    *redisadmin.View

	steps    []Step
	findings []Finding
	loss     *Loss
	// awaitedConsent has the words that would accept each shortfall.
	awaitedConsent []string
	// templateProven is whether a pod has shown that the spec's template works. tooSmall is whether its memory
	// limit is known not to.
	templateProven, tooSmall bool
	// disrupted holds the shards in which this pass stops a pod or changes the primary.
	disrupted map[int]bool
}

// shard is a Shard and what follows from its members' answers.
type shard struct {
	*Shard
	wanted bool
	// needsHost is whether clients can find only the nodes that announce a host name.
	needsHost bool
	// primary is the member that owns the shard's slots or, in a new shard, is going to. It may be nil.
	primary *Member
	// templateChanges is whether this pass gives the StatefulSet another template.
	templateChanges bool
	// record and shortfall are those for the next pass.
	record    *Record
	shortfall *Shortfall
}

func (s *shard) hasSlots() bool { return first(s.Members, (*Member).ownsSlots) != nil }

func newPlanner(goal Goal, seen Observation) *planner {
	p := &planner{Goal: goal, Observation: seen, disrupted: map[int]bool{}}
	var nodes []*redisadmin.Node
	for _, s := range seen.Shards {
		if s.Retired && first(s.Members, (*Member).ownsSlots) == nil {
			p.retired = append(p.retired, s)
			continue
		}
		p.shards = append(p.shards, &shard{Shard: s, wanted: s.Index < goal.Shards && !s.Retired, needsHost: goal.Announce.InUse})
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

// untilBusy runs stages in turn, up to the first that has something to do.
func (p *planner) untilBusy(stages ...func()) {
	before := len(p.steps)
	for _, stage := range stages {
		if stage(); len(p.steps) > before {
			return
		}
	}
}

// mend makes the nodes one cluster in which each has its role.
func (p *planner) mend() {
	p.recoverShards()
	p.join()
	p.attachReplicas()
	p.forgetGhosts()
}

func (p *planner) do(reason Reason, action Action) {
	p.steps = append(p.steps, Step{reason, action})
	p.await(reason, "%s", action)
}

func (p *planner) doAll(reason Reason, ops []redisadmin.Op) {
	for _, op := range ops {
		p.do(reason, op)
	}
}

// disrupt guards invariant 6: one voluntary disruption in a shard at a time.
func (p *planner) disrupt(s *shard, reason Reason, action Action) {
	if leaving := first(s.Members, (*Member).isLeaving); leaving != nil {
		p.await(reason, "waiting for %s to stop", leaving.Name)
	} else if !p.disrupted[s.Index] {
		p.disrupted[s.Index] = true
		p.do(reason, action)
	}
}

func (p *planner) await(reason Reason, format string, args ...any) {
	p.findings = append(p.findings, Finding{Reason: reason, Message: fmt.Sprintf(format, args...)})
}

// awaitPatiently is for a wait that has a bound or a report of its own.
func (p *planner) awaitPatiently(reason Reason, format string, args ...any) {
	p.findings = append(p.findings, Finding{Reason: reason, Message: fmt.Sprintf(format, args...), Patient: true})
}

func (p *planner) fault(reason Reason, format string, args ...any) {
	p.findings = append(p.findings, Finding{Reason: reason, Message: fmt.Sprintf(format, args...), Fault: true})
}

// building names the work of putting nodes together.
func (p *planner) building() Reason {
	if p.Formed {
		return Joining
	}
	return Forming
}

// isSound reports whether a member is the shard's primary or a synced replica, and takes clients.
func (s *shard) isSound(m *Member) bool {
	return s.primary != nil && m.isUp() && m.Pod.Ready && m.Node.Serving && (m == s.primary || m.Node.Follows(s.primary.Node)) &&
		(!s.needsHost || m.Node.Self.Hostname != "" || !m.Node.Info.Engine.AtLeast(7, 0))
}

// unsound returns a member with an ordinal below size that is not sound, or nil.
func (s *shard) unsound(size int) *Member {
	if len(s.Members) < size {
		return &Member{Name: fmt.Sprintf("a new pod of shard %d", s.Index)}
	}
	if m := first(s.Members[:size], func(m *Member) bool { return !s.isSound(m) }); m != nil || s.countsItsReplicas() {
		return m
	}
	return s.primary
}

// keepers returns the primaries of the wanted shards, or nil until all have one.
func (p *planner) keepers() (nodes []*redisadmin.Node) {
	for _, s := range p.shards {
		if s.wanted && s.primary != nil {
			nodes = append(nodes, s.primary.Node)
		}
	}
	if len(nodes) < p.Goal.Shards {
		return nil
	}
	return nodes
}
