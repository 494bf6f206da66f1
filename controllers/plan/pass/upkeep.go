package pass

import (
	"slices"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/settings"
	"github.com/slotkeeper/slotkeeper/controllers/plan/volumes"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

func decideUpkeep(
	rc *v1.RedisCluster, objects Objects, secrets settings.Decision, goal plan.Goal, summary plan.Summary,
) Upkeep {
	upkeep := Upkeep{Fallback: decideFallback(rc, objects, summary.Shards)}
	if access := secrets.Access; access != nil && !access.WriteFirst {
		nodesAcceptIt := summary.ServingNodesHaveSettings && goal.SettingsRevision == secrets.Settings.Revision
		if nodesAcceptIt {
			upkeep.Access = access
		}
	}
	for _, s := range summary.Shards {
		if s.Exists {
			upkeep.Shards = append(upkeep.Shards, shardUpkeep(rc, objects, s))
		}
	}
	return upkeep
}

func shardUpkeep(rc *v1.RedisCluster, objects Objects, s plan.ShardSummary) ShardUpkeep {
	upkeep := ShardUpkeep{Budget: resources.Budget(rc, s.Index, s.Drainable)}
	dataMayBeEvicted := rc.Spec.Persistence.Mode == v1.PersistenceNone && outlastsEvictions(rc, s)
	for _, m := range s.Members {
		if pod := objects.Pods[PlaceOf(m)]; pod != nil {
			have := marksOf(pod)
			want := PodMarks{
				Pod:              pod,
				Role:             roleOf(m, s.Primary),
				Services:         serviceLabelsOf(rc, m, s.Primary, pod),
				EvictableVolumes: resources.EvictableVolumes(have.EvictableVolumes, dataMayBeEvicted),
			}
			switch {
			case want == have:
			case want.Services.Primary: // it comes first, so that the Service is never empty
				upkeep.Pods = slices.Insert(upkeep.Pods, 0, want)
			default:
				upkeep.Pods = append(upkeep.Pods, want)
			}
		}
		if change, needed := volumes.Decide(rc, objects.Claims[PlaceOf(m)]); needed {
			upkeep.Claims = append(upkeep.Claims, change)
		}
	}
	return upkeep
}

func marksOf(pod *corev1.Pod) PodMarks {
	return PodMarks{
		Pod:              pod,
		Role:             pod.Labels[v1.LabelRole],
		Services:         resources.ServiceLabelsOf(pod),
		EvictableVolumes: pod.Annotations[resources.AnnotationEvictable],
	}
}

// outlastsEvictions reports whether a copy of a shard stays in memory whichever pods are evicted (invariant 2). That
// takes a replica in sync that is not about to be removed, and a budget that lets only one pod go.
func outlastsEvictions(rc *v1.RedisCluster, s plan.ShardSummary) bool {
	return len(s.Replicas) > 0 && *rc.Spec.ReplicasPerShard > 0 && !s.Drainable
}

// roleOf returns the role that a member was seen in, or "".
func roleOf(m, primary *plan.Member) string {
	switch {
	case m == primary:
		return v1.RolePrimary
	case m.Node != nil && !m.Node.Self.IsPrimary():
		return v1.RoleReplica
	default:
		return ""
	}
}
