package observe

import (
	"fmt"
	"strings"
	"sync"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// A stray key lies in a slot that its node does not own. Looking for them is costly, so it is done when something has
// happened that can leave one, and now and then for those that a person leaves.

const strayKeyInterval = 5 * time.Minute

// strayKeyState changes whenever a node has to be searched again.
type strayKeyState struct {
	runID, replicationID string
	openSlots, slots     string
	// failedJob is the ID of the node's latest atomic migration, if that has failed.
	failedJob string
	// period counts the strayKeyIntervals since the cluster was created.
	period int64
}

func strayKeyStateOf(rc *v1.RedisCluster, node *redisadmin.Node) strayKeyState {
	state := strayKeyState{
		// Copies, which do not keep the whole reply to INFO in memory.
		runID:         strings.Clone(node.Info.RunID),
		replicationID: strings.Clone(node.Info.Replication.History),
		openSlots:     fmt.Sprint(node.OpenSlots()),
		period:        int64(time.Since(rc.CreationTimestamp.Time) / strayKeyInterval),
	}
	if len(node.Jobs) > 0 && node.Jobs[0].State == redisadmin.JobFailed {
		state.failedJob = node.Jobs[0].ID
	}
	// During a migration that goes well, the slots change at every pass.
	migratesSmoothly := rc.Status.Migration != nil && rc.Status.SlotsServed >= redisadmin.SlotCount
	if !migratesSmoothly {
		state.slots = node.Self.Slots.String()
	}
	return state
}

// strayKeyChecks remembers, for each pod, the state in which it was found to have no stray keys.
type strayKeyChecks struct {
	mu    sync.Mutex
	clean map[string]strayKeyState
}

func (c *strayKeyChecks) isClean(pod string, state strayKeyState) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	last, checked := c.clean[pod]
	return checked && last == state
}

func (c *strayKeyChecks) markClean(pod string, state strayKeyState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.clean == nil {
		c.clean = map[string]strayKeyState{}
	}
	c.clean[pod] = state
}
