package plugin

import (
	"context"
	"fmt"
	"reflect"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// status is a cluster on one screen.
type status struct {
	Name string `json:"name"`
	// State, Message and Backup are the operator's word. The rest is what the nodes say now.
	State             string             `json:"state"`
	Message           string             `json:"message"`
	Backup            string             `json:"backup,omitempty"`
	Progress          *progress          `json:"progress,omitempty"`
	Engines           []string           `json:"engines"`
	Served            redisadmin.SlotSet `json:"slotsServed"`
	Moving            redisadmin.SlotSet `json:"slotsMoving"`
	Keys              int64              `json:"keys"`
	Shards            []shardStatus      `json:"shards"`
	degraded, rolling bool
}

type progress struct {
	Of    string `json:"of"`
	Done  int    `json:"done"`
	Total int    `json:"total"`
}

type shardStatus struct {
	Index   int                `json:"index"`
	Slots   redisadmin.SlotSet `json:"slots"`
	Members []memberStatus     `json:"members"`
}

type memberStatus struct {
	Pod  string `json:"pod"`
	Zone string `json:"zone,omitempty"`
	// Role is empty for a member whose server does not answer.
	Role        string `json:"role,omitempty"`
	Keys        int64  `json:"keys"`
	MemoryBytes int64  `json:"memoryBytes"`
	MaxMemory   int64  `json:"maxMemoryBytes,omitempty"`
	// LagBytes is set for a replica that is linked.
	LagBytes *int64 `json:"lagBytes,omitempty"`
	Note     string `json:"note,omitempty"`
}

// inspect looks at a cluster as the operator would if it had this spec.
func (p *Plugin) inspect(ctx context.Context, inspector *controllers.Inspector, rc *v1.RedisCluster) (controllers.Inspection, error) {
	if _, err := p.pods(ctx, rc); err != nil {
		return controllers.Inspection{}, err
	}
	return inspector.Inspect(ctx, rc)
}

// Status prints how a cluster stands: once or, with watch, whenever that changes.
func (p *Plugin) Status(ctx context.Context, name string, watch bool) error {
	inspector := controllers.NewInspector(p.kube, p.tunnels.dial)
	for last := (status{}); ; {
		rc, err := p.cluster(ctx, name)
		var look controllers.Inspection
		if err == nil {
			look, err = p.inspect(ctx, inspector, rc)
		}
		if watch && ctx.Err() != nil {
			return nil //nolint:nilerr // that is how a watch ends
		}
		if err != nil {
			return err
		}
		if now := summarize(rc, look, last.rolling); !reflect.DeepEqual(now, last) {
			if err := emit(p.Console, now, func() string { return p.frame(now, watch) }); err != nil || !watch {
				return err
			}
			last = now
		}
		wait.For(ctx, time.Second/2)
	}
}

// summarize counts a roll as going on until the last new pod is in, although by then none is outdated.
func summarize(rc *v1.RedisCluster, look controllers.Inspection, wasRolling bool) status {
	view := look.Next.View
	s := status{
		Name: rc.Name, State: "Unknown", Message: "the operator has not seen this spec yet", Backup: rc.Status.Backup,
		Engines: look.Next.Engines, Served: view.Served(), Moving: view.Moving,
		degraded: meta.IsStatusConditionTrue(rc.Status.Conditions, v1.ConditionDegraded),
	}
	if ready := meta.FindStatusCondition(rc.Status.Conditions, v1.ConditionReady); ready != nil && ready.ObservedGeneration == rc.Generation {
		s.State, s.Message = rc.Status.State, ready.Message
	}
	roll := progress{Of: "pods replaced"}
	for _, shard := range look.Next.Shards {
		shown := shardStatus{Index: shard.Index}
		if primary := shard.Primary; primary != nil {
			shown.Slots, shown.Members = primary.Node.Self.Slots, []memberStatus{describeMember(primary, primary)}
			s.Keys += primary.Node.Info.Keys
		}
		for _, m := range shard.Members {
			if m != shard.Primary {
				shown.Members = append(shown.Members, describeMember(m, shard.Primary))
			}
			s.rolling = s.rolling || m.WhyOutdated() != ""
			if roll.Total++; m.Node != nil && m.WhyOutdated() == "" {
				roll.Done++
			}
		}
		s.Shards = append(s.Shards, shown)
	}
	if move := rc.Status.Migration; move != nil {
		s.Progress = &progress{"slots moved", int(move.SlotsMoved), int(move.SlotsTotal)}
	}
	if s.rolling = s.rolling || wasRolling && roll.Done < roll.Total; s.rolling {
		s.Progress = &roll
	}
	return s
}

func describeMember(m, primary *plan.Member) memberStatus {
	shown := memberStatus{Pod: m.Name, Note: whySilent(m)}
	if m.Pod != nil {
		shown.Zone = m.Pod.Zone
	}
	if m.Node == nil {
		return shown
	}
	info := m.Node.Info
	shown.Role, shown.Keys, shown.MemoryBytes, shown.MaxMemory = v1.RoleReplica, info.Keys, info.Memory.Used, info.Memory.Max
	switch {
	case m.Node.Self.IsPrimary():
		shown.Role = v1.RolePrimary
	case primary != nil && m.Node.Follows(primary.Node):
		shown.LagBytes = new(max(primary.Node.Info.Replication.Offset-info.Replication.Offset, 0))
	default:
		shown.Note = "not in sync"
	}
	return shown
}

// whySilent is empty for a member whose server answers.
func whySilent(m *plan.Member) string {
	switch {
	case m.Node != nil:
		return ""
	case m.Pod == nil:
		return "it has no pod"
	case m.Pod.Problem != "":
		return m.Pod.Problem
	case m.Agent != nil && m.Agent.Problem != "":
		return fmt.Sprintf("%s: %s", m.Agent.Phase, m.Agent.Problem)
	case m.Silence == "" || !m.Pod.Running:
		return "it is starting"
	default:
		return m.Silence
	}
}
