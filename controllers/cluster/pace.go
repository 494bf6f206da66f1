package cluster

import (
	"regexp"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// atOnce is the shortest interval. Zero would mean never.
	atOnce = time.Millisecond
	// gossipInterval is how often nodes act on what they were told.
	gossipInterval = 100 * time.Millisecond
	// pollsPerSecond is shared by the clusters that wait, so that many of them cannot crowd out those with work to do.
	pollsPerSecond = 50
	// urgentFor is how long a cluster that keeps clients waiting gets more than its share, unless it gets further.
	urgentFor = 30 * time.Second
	// slowestInterval is the longest between two passes over a cluster that is not Ready, unless very many are not.
	slowestInterval = 2500 * time.Millisecond
	// listeningInterval is the least that is worth asking the agents to tell of changes meanwhile.
	listeningInterval = 500 * time.Millisecond
)

var digits = regexp.MustCompile(`\d+`)

// pace remembers since when the Ready condition has had its message.
type pace struct {
	message string
	since   time.Time
}

// nextPass returns when to look again if there is no news: at once after progress, ever less often while nothing
// changes, and after its rest if the cluster is Ready. Waiting counts the operator's clusters that are not.
func (p *pace) nextPass(
	status v1.RedisClusterStatus, done []plan.Step, rest time.Duration, waiting int, now time.Time,
) time.Duration {
	ready := meta.FindStatusCondition(status.Conditions, v1.ConditionReady)
	message := ready.Message
	if len(done) == 0 && meta.IsStatusConditionTrue(status.Conditions, v1.ConditionDegraded) {
		message = digits.ReplaceAllString(message, "") // a fault's figures, such as memory in use, drift by themselves
	}
	if message != p.message {
		*p = pace{message: message, since: now}
	}
	unchangedFor := now.Sub(p.since)
	waitsForGossip := slices.ContainsFunc(done, plan.Is[redisadmin.Meet])
	switch {
	case ready.Status == metav1.ConditionTrue:
		// On the second, so that many clusters share one waking of the process, which costs more than a pass.
		return now.Add(rest + time.Second - 1).Truncate(time.Second).Sub(now)
	case len(done) > 0 && !waitsForGossip && unchangedFor == 0:
		return atOnce
	default:
		alone := min(max(unchangedFor/10, gossipInterval), slowestInterval)
		share := time.Duration(waiting) * time.Second / pollsPerSecond
		if keepsClientsWaiting(status) && unchangedFor < urgentFor {
			share = min(share, listeningInterval)
		}
		return max(alone, share)
	}
}

// keepsClientsWaiting reports whether the cluster is in a failover or a cut-over, whose next step may need only time.
func keepsClientsWaiting(status v1.RedisClusterStatus) bool {
	isDown := status.FormedAt != nil && !meta.IsStatusConditionTrue(status.Conditions, v1.ConditionAvailable)
	return isDown || status.State == string(restore.CuttingOver)
}
