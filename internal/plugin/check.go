package plugin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

type verdict string

const (
	passed  verdict = "ok"
	warning verdict = "warning"
	fault   verdict = "fault"
)

// check is the answer to one question about a cluster.
type check struct {
	Name    string  `json:"name"`
	Verdict verdict `json:"verdict"`
	Finding string  `json:"finding"`
	Remedy  string  `json:"remedy,omitempty"`
}

// Check prints what the nodes say about the cluster's health, and fails on a fault.
func (p *Plugin) Check(ctx context.Context, name string) error {
	rc, err := p.cluster(ctx, name)
	if err != nil {
		return err
	}
	look, err := p.inspect(ctx, controllers.NewInspector(p.kube, p.tunnels.dial), rc)
	if err != nil {
		return err
	}
	checks := examine(rc, look)
	if err := emit(p.Console, checks, func() string { return p.checkList(checks) }); err != nil {
		return err
	}
	if slices.ContainsFunc(checks, func(c check) bool { return c.Verdict == fault }) {
		return errors.New("the cluster has a fault")
	}
	return nil
}

func (c Console) checkList(checks []check) string {
	var out strings.Builder
	for _, check := range checks {
		colour := map[verdict]int{passed: green, warning: yellow, fault: red}[check.Verdict]
		fmt.Fprintf(&out, "%s  %-11s  %s\n", c.paint(colour, fmt.Sprintf("%-7s", check.Verdict)), check.Name, check.Finding)
		if check.Remedy != "" {
			fmt.Fprintf(&out, "%22s%s\n", "", check.Remedy)
		}
	}
	return out.String()
}

// examiner answers each question with a finding, and a remedy unless all is well.
type examiner struct {
	controllers.Inspection
	rc *v1.RedisCluster
}

func examine(rc *v1.RedisCluster, look controllers.Inspection) (checks []check) {
	e := examiner{look, rc}
	for _, question := range []struct {
		name   string
		ifNot  verdict
		answer func() (finding, remedy string)
	}{
		{"coverage", fault, e.coverage}, {"agreement", fault, e.agreement}, {"open slots", fault, e.openSlots}, {"balance", fault, e.balance},
		{"replication", fault, e.replication}, {"placement", warning, e.placement}, {"operator", fault, e.operator},
	} {
		c := check{Name: question.name, Verdict: passed}
		if c.Finding, c.Remedy = question.answer(); c.Remedy != "" {
			c.Verdict = question.ifNot
		}
		checks = append(checks, c)
	}
	return checks
}

// leaveIt is the remedy for what the operator mends by itself, unless something keeps it from that.
func (e examiner) leaveIt(work string) string {
	if e.rc.Spec.Paused {
		return fmt.Sprintf("The operator %s once you run: kubectl slotkeeper resume %s", work, e.rc.Name)
	}
	if findings := e.Next.Findings; len(findings) > 0 && findings[0].Fault {
		return fmt.Sprintf("The operator %s once this is mended: %s", work, findings[0].Message)
	}
	return fmt.Sprintf("The operator %s. Follow it with: kubectl slotkeeper status %s --watch", work, e.rc.Name)
}

func (e examiner) coverage() (finding, remedy string) {
	if missing := redisadmin.AllSlots().Without(e.Next.View.Served()); !missing.IsEmpty() {
		return fmt.Sprintf("slots %s are not served", missing), e.leaveIt("gives them a primary")
	}
	return fmt.Sprintf("all %d slots are served", redisadmin.SlotCount), ""
}

func (e examiner) agreement() (finding, remedy string) {
	if objection := e.Next.View.Unsettled(); objection != "" {
		return objection, e.leaveIt("introduces the nodes again")
	}
	if len(e.Next.View.Absent) > 0 {
		ghost := e.Next.View.Absent[0]
		return fmt.Sprintf("%s lists node %s, which does not answer", ghost.KnownBy[0].Name, ghost.ID.Short()), e.leaveIt("brings it back or forgets it")
	}
	return fmt.Sprintf("the %d nodes that answer agree", len(e.Next.View.Nodes)), ""
}

func (e examiner) openSlots() (finding, remedy string) {
	if !e.Next.View.Moving.IsEmpty() {
		return fmt.Sprintf("slots %s are open", e.Next.View.Moving), e.leaveIt("finishes their move")
	}
	if i := slices.IndexFunc(e.Next.View.Nodes, func(n *redisadmin.Node) bool { return !n.Strays.IsEmpty() }); i >= 0 {
		return fmt.Sprintf("%s has keys in slots %s, which it does not own", e.Next.View.Nodes[i].Name, e.Next.View.Nodes[i].Strays), e.leaveIt("brings the keys together")
	}
	return "no slot is open", ""
}

func (e examiner) balance() (finding, remedy string) {
	switch n := e.Next.SlotsToMove; {
	case n < 0:
		return "it cannot be known until every shard has a primary", e.leaveIt("evens the shards out")
	case n > 0:
		return fmt.Sprintf("%d slots have yet to move", n), e.leaveIt("moves them")
	default:
		return fmt.Sprintf("%d shards differ by at most one slot", e.Goal.Shards), ""
	}
}

func (e examiner) replication() (finding, remedy string) {
	for _, s := range e.Next.Shards {
		if s.Index >= e.Goal.Shards || s.Primary != nil && len(s.Replicas) >= e.Goal.Replicas {
			continue
		}
		finding = fmt.Sprintf("shard %d has %d of its %d replicas in sync", s.Index, len(s.Replicas), e.Goal.Replicas)
		if i := slices.IndexFunc(s.Members, func(m *plan.Member) bool { return m.Node == nil }); i >= 0 {
			finding += fmt.Sprintf("; %s: %s", s.Members[i].Name, whySilent(s.Members[i]))
		}
		return finding, e.leaveIt("attaches the members")
	}
	return fmt.Sprintf("every shard has its %d replicas in sync", e.Goal.Replicas), ""
}

func (e examiner) placement() (finding, remedy string) {
	if e.Goal.Replicas == 0 {
		return "each shard has one copy", "Set replicasPerShard to 1 or more, to survive the loss of a machine."
	}
	if i := slices.IndexFunc(e.Next.Shards, func(s plan.ShardSummary) bool { return s.InOneZone }); i >= 0 {
		return fmt.Sprintf("shard %d has all its members in one zone", e.Next.Shards[i].Index),
			"Add machines in another zone, then delete a replica's volume claim, so that it is rebuilt there."
	}
	if slices.ContainsFunc(e.Next.Findings, func(f plan.Finding) bool { return f.Reason == plan.Spreading }) {
		return "the primaries are not even across zones", e.leaveIt("hands over")
	}
	return "no shard sits in one zone", ""
}

func (e examiner) operator() (finding, remedy string) {
	switch c := meta.FindStatusCondition(e.rc.Status.Conditions, v1.ConditionDegraded); {
	case c == nil || c.ObservedGeneration != e.rc.Generation:
		return "it has not seen this spec", "If that lasts, see: kubectl -n slotkeeper-system logs deployment/slotkeeper"
	case c.Status == metav1.ConditionTrue:
		return c.Reason + ": " + c.Message, "Look " + c.Reason + " up in the troubleshooting page."
	default:
		return "it reports no fault", ""
	}
}
