package pass

import (
	"strconv"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// goalOf returns what the work on nodes needs of a spec and of the settings, which may be nil.
func goalOf(rc *v1.RedisCluster, current *agentapi.Settings, seen Observation, drainPatience time.Duration) plan.Goal {
	consent := strings.ReplaceAll(rc.Annotations[v1.AnnotationAcceptDataLoss], ",", " ")
	goal := plan.Goal{
		Shards:         int(rc.Spec.Shards),
		Replicas:       int(*rc.Spec.ReplicasPerShard),
		Standalone:     rc.Spec.IsStandalone(),
		Persistent:     rc.Spec.Persistence.Mode != v1.PersistenceNone,
		AcceptedLosses: strings.Fields(consent),
		DrainPatience:  drainPatience,
		FollowsSource:  restore.IsFollowing(rc.Status.Restore) || seen.Restore.WasFollowing,
		Image:          seen.Image,
		MemoryLimit:    seen.MemoryLimit,
	}
	if current != nil {
		goal.SettingsRevision = current.Revision
		goal.Announce = current.Announce
		goal.MinReplicas = current.Config.MinReplicas()
		goal.HasRedis6 = current.HasRedis6
		goal.ElectionsOff = current.Config.TurnsElectionsOff() && !goal.Standalone
		goal.WhyNoLeases = current.WhyNoLeases()
		goal.SetsMaxmemory = current.Config["maxmemory"] != nil
	}
	return goal
}

// runningJob names what needs the cluster to stay as it is, or returns "".
func runningJob(rc *v1.RedisCluster, queue plan.BackupQueue, restoreRuns bool) string {
	switch {
	case restoreRuns && !restore.IsFollowing(rc.Status.Restore):
		return "the restore"
	case queue.Running != "":
		return "backup " + queue.Running
	default:
		return ""
	}
}

// withFormation adds to an observation that the cluster has served, unless formedAt is nil.
func withFormation(nodes plan.Observation, formedAt *metav1.Time) plan.Observation {
	if formedAt != nil {
		nodes.Formed = true
		nodes.Formation = strconv.FormatInt(formedAt.Unix(), 36)
	}
	return nodes
}
