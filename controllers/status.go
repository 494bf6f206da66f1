package controllers

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// buildStatus says what was seen (invariant 8). The findings come most important first.
func buildStatus(rc *v1.RedisCluster, seen plan.Summary, findings []plan.Finding, now time.Time) v1.RedisClusterStatus {
	status := v1.RedisClusterStatus{
		ObservedGeneration: rc.Generation,
		Conditions:         slices.Clone(rc.Status.Conditions),
		SlotsServed:        int32(seen.Served),
		Version:            strings.Join(seen.Engines, ","),
		Selector:           labels.Set{v1.LabelCluster: rc.Name, v1.LabelRole: v1.RolePrimary}.String(),
		Migration:          migration(rc.Status.Migration, seen.SlotsToMove),
		FormedAt:           rc.Status.FormedAt,
		Restore:            rc.Status.Restore,
	}
	if status.FormedAt == nil && seen.Served == redisadmin.SlotCount {
		status.FormedAt = new(metav1.NewTime(now))
	}
	if seen.Loss != nil {
		status.Loss = &v1.LossStatus{Slots: seen.Loss.Slots.String(), Consent: seen.Loss.Consent}
	}
	if seen.Loss == nil && len(seen.AwaitedConsent) > 0 {
		status.Loss = &v1.LossStatus{Partial: true, Consent: strings.Join(seen.AwaitedConsent, ",")}
	}
	count(&status, rc.Spec, seen.Shards)
	ready := readyCondition(findings)
	setConditions(&status.Conditions, rc.Generation, ready, availableCondition(seen), progressingCondition(findings, rc.Spec.Paused), degradedCondition(findings), spreadCondition(seen))
	if status.State = ready.Reason; rc.Spec.Paused {
		status.State = string(reasonPaused)
	}
	return status
}

func count(status *v1.RedisClusterStatus, spec v1.RedisClusterSpec, shards []plan.ShardSummary) {
	readyShards, readyPods := 0, 0
	for _, s := range shards {
		if !s.Exists {
			continue
		}
		shard := v1.ShardStatus{Index: int32(s.Index)}
		if s.Primary != nil {
			shard.Primary, shard.Slots = s.Primary.Name, s.Primary.Node.Self.Slots.String()
		}
		if r := s.NextRecord; r != nil {
			shard.Saved = &v1.SavedKeys{Keys: r.Keys, At: metav1.NewTime(r.At).Rfc3339Copy(), Node: string(r.Node), Origin: r.Origin}
		}
		if short := s.NextShortfall; short != nil {
			shard.Shortfall = &v1.Shortfall{Message: short.Message, Consent: short.Consent}
		}
		for _, m := range s.Replicas {
			shard.Replicas = append(shard.Replicas, m.Name)
		}
		status.Shards = append(status.Shards, shard)
		if readyPods += s.ReadyPods; s.Ready {
			readyShards++
		}
	}
	status.ShardCount = int32(len(status.Shards))
	status.ReadyShards = fmt.Sprintf("%d/%d", readyShards, spec.Shards)
	status.ReadyPods = fmt.Sprintf("%d/%d", readyPods, spec.Shards*(*spec.ReplicasPerShard+1))
}

// migration counts down from the most that there has been to move.
func migration(before *v1.MigrationStatus, left int) *v1.MigrationStatus {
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

func setConditions(conditions *[]metav1.Condition, generation int64, changes ...metav1.Condition) {
	for _, c := range changes {
		c.ObservedGeneration, c.Message = generation, shorten(c.Message, 2048)
		meta.SetStatusCondition(conditions, c)
	}
}

func condition(kind string, holds bool, reason plan.Reason, message string) metav1.Condition {
	c := metav1.Condition{Type: kind, Status: metav1.ConditionFalse, Reason: string(reason), Message: message}
	if holds {
		c.Status = metav1.ConditionTrue
	}
	return c
}

func readyCondition(findings []plan.Finding) metav1.Condition {
	if len(findings) > 0 {
		return condition(v1.ConditionReady, false, findings[0].Reason, findings[0].Message)
	}
	return condition(v1.ConditionReady, true, "Ready", "the cluster matches its spec")
}

func availableCondition(seen plan.Summary) metav1.Condition {
	if seen.Served < redisadmin.SlotCount {
		return condition(v1.ConditionAvailable, false, "SlotsNotServed", fmt.Sprintf("%d of %d slots are seen to be served", seen.Served, redisadmin.SlotCount))
	}
	if seen.Unwritable > 0 {
		return condition(v1.ConditionAvailable, false, "WritesRefused", fmt.Sprintf("%d of %d slots take no writes", seen.Unwritable, redisadmin.SlotCount))
	}
	return condition(v1.ConditionAvailable, true, "AllSlotsServed", "every slot is served")
}

func progressingCondition(findings []plan.Finding, paused bool) metav1.Condition {
	switch i := slices.IndexFunc(findings, func(f plan.Finding) bool { return !f.Fault }); {
	case paused:
		return condition(v1.ConditionProgressing, false, reasonPaused, "spec.paused is set, so the operator changes nothing")
	case i >= 0:
		return condition(v1.ConditionProgressing, true, findings[i].Reason, findings[i].Message)
	default:
		return condition(v1.ConditionProgressing, false, "Idle", "nothing is in progress")
	}
}

func degradedCondition(findings []plan.Finding) metav1.Condition {
	if len(findings) > 0 && findings[0].Fault {
		return condition(v1.ConditionDegraded, true, findings[0].Reason, findings[0].Message)
	}
	return condition(v1.ConditionDegraded, false, "NoFault", "nothing is broken or refused")
}

func spreadCondition(seen plan.Summary) metav1.Condition {
	var crowded []int
	for _, s := range seen.Shards {
		if s.InOneZone {
			crowded = append(crowded, s.Index)
		}
	}
	if len(crowded) > 0 {
		return condition(v1.ConditionSpread, false, "ShardInOneZone", fmt.Sprintf("shards %v have all their members in one zone, or on one machine where there are no zones", crowded))
	}
	return condition(v1.ConditionSpread, true, "Spread", "no shard with replicas has all its members in one zone")
}
