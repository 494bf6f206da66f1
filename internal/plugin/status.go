package plugin

import (
	"context"
	"fmt"
	"reflect"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// status is a cluster on one screen.
type status struct {
	Name string `json:"name"`
	// State, Message, Backup and Follow come from the operator's status. The rest is what the nodes say now.
	State    string             `json:"state"`
	Message  string             `json:"message"`
	Backup   string             `json:"backup,omitempty"`
	Follow   *v1.FollowStatus   `json:"follow,omitempty"`
	Progress *progress          `json:"progress,omitempty"`
	Engines  []string           `json:"engines"`
	Served   redisadmin.SlotSet `json:"slotsServed"`
	Moving   redisadmin.SlotSet `json:"slotsMoving"`
	Keys     int64              `json:"keys"`
	Shards   []shardStatus      `json:"shards"`

	degraded, isStandalone bool
	// rolling is whether pods are being replaced.
	rolling bool
}

// progress is how far a slot migration or a roll has come.
type progress struct {
	// Of says what is counted, such as "slots moved".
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
	// LagBytes is how far a replica's offset is behind its primary's. It is set only while the two are linked.
	LagBytes *int64 `json:"lagBytes,omitempty"`
	Note     string `json:"note,omitempty"`
}

const watchInterval = time.Second / 2

// Status prints how a cluster stands: once or, with watch, whenever that changes.
func (p *Plugin) Status(ctx context.Context, name string, watch bool) error {
	observer := p.newObserver(p.kube)
	var last status
	for {
		rc, look, err := p.inspectByName(ctx, observer, name)
		if watch && ctx.Err() != nil {
			return nil //nolint:nilerr // an interrupt is the normal end of a watch
		}
		if err != nil {
			return err
		}
		now := summarize(rc, look, last.rolling)
		if !reflect.DeepEqual(now, last) {
			if err := printResult(p.Console, now, func() string { return p.frame(now, watch) }); err != nil {
				return err
			}
			last = now
		}
		if !watch {
			return nil
		}
		wait.For(ctx, watchInterval)
	}
}

// summarize builds the status of a cluster. wasRolling is whether the status before it showed a roll.
func summarize(rc *v1.RedisCluster, look inspection, wasRolling bool) status {
	s := status{
		Name:         rc.Name,
		State:        "Unknown",
		Message:      "the operator has not seen this spec yet",
		Backup:       rc.Status.Backup,
		Engines:      look.Next.Engines,
		Served:       look.Next.View.Served(),
		Moving:       look.Next.View.Moving,
		isStandalone: rc.Spec.IsStandalone(),
		degraded:     meta.IsStatusConditionTrue(rc.Status.Conditions, v1.ConditionDegraded),
	}
	ready := meta.FindStatusCondition(rc.Status.Conditions, v1.ConditionReady)
	if ready != nil && ready.ObservedGeneration == rc.Generation {
		s.State = rc.Status.State
		s.Message = ready.Message
	}
	if restore := rc.Status.Restore; restore != nil && restore.State == v1.RestoreFollowing {
		s.Follow = restore.Follow
	}
	for _, shard := range look.Next.Shards {
		s.Shards = append(s.Shards, describeShard(shard))
		if shard.Primary != nil {
			s.Keys += shard.Primary.Node.Info.Keys
		}
	}

	roll, anyOutdated := rollProgress(look.Next.Shards)
	// A roll goes on until the last new pod answers, although by then no pod is outdated.
	awaitsLastPod := wasRolling && roll.Done < roll.Total
	s.rolling = anyOutdated || awaitsLastPod
	migration := rc.Status.Migration
	switch {
	case s.rolling:
		s.Progress = &roll
	case migration != nil:
		s.Progress = &progress{Of: "slots moved", Done: int(migration.SlotsMoved), Total: int(migration.SlotsTotal)}
	}
	return s
}

// rollProgress counts the members that are up to date and answer, and reports whether any member is outdated.
func rollProgress(shards []plan.ShardSummary) (roll progress, anyOutdated bool) {
	roll.Of = "pods replaced"
	for _, shard := range shards {
		for _, m := range shard.Members {
			roll.Total++
			switch {
			case m.WhyOutdated() != "":
				anyOutdated = true
			case m.Node != nil:
				roll.Done++
			}
		}
	}
	return roll, anyOutdated
}

// describeShard lists a shard's members, with the primary first.
func describeShard(shard plan.ShardSummary) shardStatus {
	shown := shardStatus{Index: shard.Index}
	primary := shard.Primary
	if primary != nil {
		shown.Slots = primary.Node.Self.Slots
		shown.Members = append(shown.Members, describeMember(primary, primary))
	}
	for _, m := range shard.Members {
		if m != primary {
			shown.Members = append(shown.Members, describeMember(m, primary))
		}
	}
	return shown
}

// describeMember describes one member of a shard. For a shard without a primary, primary is nil.
func describeMember(m, primary *plan.Member) memberStatus {
	shown := memberStatus{Pod: m.Name}
	if m.Pod != nil {
		shown.Zone = m.Pod.Zone
	}
	if m.Node == nil {
		shown.Note = whyNoAnswer(m)
		return shown
	}
	info := m.Node.Info
	shown.Keys = info.Keys
	shown.MemoryBytes = info.Memory.Used
	shown.MaxMemory = info.Memory.Max
	switch {
	case m.Node.Self.IsPrimary():
		shown.Role = v1.RolePrimary
	case primary != nil && m.Node.Follows(primary.Node):
		shown.Role = v1.RoleReplica
		lag := primary.Node.Info.Replication.Offset - info.Replication.Offset
		shown.LagBytes = new(max(lag, 0)) // the two offsets are not read at the same instant
	default:
		shown.Role = v1.RoleReplica
		shown.Note = "not in sync"
	}
	return shown
}

// whyNoAnswer explains a member whose server does not answer.
func whyNoAnswer(m *plan.Member) string {
	switch {
	case m.Pod == nil:
		return "it has no pod"
	case m.Pod.Problem != "":
		return m.Pod.Problem
	case m.Agent != nil && m.Agent.Problem != "":
		return fmt.Sprintf("%s: %s", m.Agent.Phase, m.Agent.Problem)
	case m.WhyNoAnswer == "" || !m.Pod.Running:
		return "it is starting"
	default:
		return m.WhyNoAnswer
	}
}
