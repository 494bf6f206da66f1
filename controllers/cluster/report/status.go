package report

import (
	"fmt"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
)

// buildStatus says what was seen of the nodes (invariant 8). The findings come most important first.
func buildStatus(rc *v1.RedisCluster, seen plan.Summary, findings []plan.Finding) v1.RedisClusterStatus {
	status := v1.RedisClusterStatus{
		ObservedGeneration: rc.Generation,
		Conditions:         slices.Clone(rc.Status.Conditions),
		SlotsServed:        int32(seen.Served),
		Version:            strings.Join(seen.Engines, ","),
		Selector:           labels.Set{v1.LabelCluster: rc.Name, v1.LabelRole: v1.RolePrimary}.String(),
		Migration:          migrationStatus(rc.Status.Migration, seen.SlotsToMove),
		Loss:               lossStatus(seen),
	}
	var readyShards, readyPods int
	for _, s := range seen.Shards {
		if !s.Exists {
			continue
		}
		status.Shards = append(status.Shards, shardStatus(s))
		readyPods += s.ReadyPods
		if s.Ready {
			readyShards++
		}
	}
	status.ShardCount = int32(len(status.Shards))
	status.ReadyShards = fmt.Sprintf("%d/%d", readyShards, rc.Spec.Shards)
	status.ReadyPods = fmt.Sprintf("%d/%d", readyPods, rc.Spec.Shards*(*rc.Spec.ReplicasPerShard+1))

	ready := readyCondition(findings, seen.Caveat)
	if len(findings) == 0 && restore.AllowsReads(rc.Status.Restore) {
		const message = "clients can read, and write after the cut-over"
		ready = kube.Condition(v1.ConditionReady, true, restore.Following, message)
	}
	kube.SetConditions(&status.Conditions, rc.Generation,
		ready,
		availableCondition(seen),
		progressingCondition(findings, rc.Spec.Paused),
		degradedCondition(findings),
		spreadCondition(seen),
		leasedCondition(seen.LeaseGap),
	)
	status.State = ready.Reason
	if rc.Spec.Paused {
		status.State = string(reasonPaused)
	}
	return status
}

func shardStatus(s plan.ShardSummary) v1.ShardStatus {
	status := v1.ShardStatus{Index: int32(s.Index)}
	if s.Primary != nil {
		status.Primary = s.Primary.Name
		status.Slots = s.Primary.Node.Self.Slots.String()
	}
	for _, m := range s.Replicas {
		status.Replicas = append(status.Replicas, m.Name)
	}
	if record := s.NextRecord; record != nil {
		status.Saved = &v1.SavedKeys{
			Keys:   record.Keys,
			At:     metav1.NewTime(record.At).Rfc3339Copy(),
			Node:   string(record.Node),
			Origin: record.Origin,
		}
	}
	if shortfall := s.NextShortfall; shortfall != nil {
		status.Shortfall = &v1.Shortfall{Message: shortfall.Message, Consent: shortfall.Consent}
	}
	return status
}

// lossStatus returns nil unless a loss waits for the user's consent.
func lossStatus(seen plan.Summary) *v1.LossStatus {
	switch {
	case seen.Loss != nil:
		return &v1.LossStatus{Slots: seen.Loss.Slots.String(), Consent: seen.Loss.Consent}
	case len(seen.AwaitedConsent) > 0:
		return &v1.LossStatus{Partial: true, Consent: strings.Join(seen.AwaitedConsent, ",")}
	default:
		return nil
	}
}

// migrationStatus counts down from the most slots that there have been to move. A negative number left is unknown.
func migrationStatus(before *v1.MigrationStatus, left int) *v1.MigrationStatus {
	switch {
	case left < 0:
		return before
	case left == 0:
		return nil
	}
	total := int32(left)
	if before != nil {
		total = max(before.SlotsTotal, before.SlotsMoved+total)
	}
	moved := total - int32(left)
	return &v1.MigrationStatus{SlotsMoved: moved, SlotsTotal: total, Progress: fmt.Sprintf("%d/%d", moved, total)}
}
