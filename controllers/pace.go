package controllers

import (
	"regexp"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// gossipTick is how often nodes act on what they were told.
	gossipTick = 100 * time.Millisecond
	// atRest bounds how long a change that no watch shows, such as a failover, goes unnoticed.
	atRest = 5 * time.Second
)

var digits = regexp.MustCompile(`\d+`)

// nextLook returns when to look again if no watch fires: at once after progress, and ever less often
// while nothing changes.
func (m *memo) nextLook(status v1.RedisClusterStatus, done []plan.Step, now time.Time) time.Duration {
	ready := meta.FindStatusCondition(status.Conditions, v1.ConditionReady)
	message := ready.Message
	if len(done) == 0 && meta.IsStatusConditionTrue(status.Conditions, v1.ConditionDegraded) {
		message = digits.ReplaceAllString(message, "") // a fault's figures, such as memory in use, drift without any progress
	}
	if message != m.message {
		m.message, m.messageSince = message, now
	}
	unchanged := now.Sub(m.messageSince)
	waitsForGossip := slices.ContainsFunc(done, isA[redisadmin.Meet])
	switch {
	case meta.IsStatusConditionTrue(status.Conditions, v1.ConditionReady):
		// On the second, so that many clusters share one waking of the process, which costs more than a pass.
		return now.Truncate(time.Second).Add(atRest).Sub(now)
	case len(done) > 0 && !waitsForGossip && unchanged == 0:
		return time.Millisecond
	default:
		return min(max(unchanged/10, gossipTick), atRest/2)
	}
}
