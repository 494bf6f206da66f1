package observe

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// A stray key lies in a slot that its node does not own. Looking for them is costly, so it is done when something has
// happened that can leave one, and when its agent has found those that a person leaves.

// searches are those of all clusters.
var searches = make(turns, 8)

// findStrays fills in the stray keys of a member's node, unless it is known to have none.
func (a asker) findStrays(ctx context.Context, m *plan.Member) (err error) {
	defer kube.RecoverAsError(&err)
	node, state := m.Node, strayKeyStateOf(a.rc, m.Agent, m.Node)
	// A new operator is spared the search of every cluster at once.
	isVouchedFor := isAsLastReported(a.rc, node) && m.Agent.StraysSuspectedAt.IsZero() && !a.isRemote()
	hasNoKeysOfItsOwn := !node.Self.IsPrimary() || node.Info.Keys == 0
	if hasNoKeysOfItsOwn || a.strayChecks.isClean(m.Name, state, isVouchedFor) {
		a.strayChecks.markClean(m.Name, state)
		return nil
	}
	queuedAt := time.Now()
	endTurn := searches.await(ctx)
	defer endTurn()
	if time.Since(queuedAt) > time.Second {
		a.wasHeldUp.Store(true)
	}
	ctx, cancel := context.WithTimeout(ctx, a.timeout(m.Pod))
	defer cancel()
	if node.Strays, err = a.admin.FindStrays(ctx, node); err != nil {
		return err
	}
	if node.HiddenKeys, err = a.admin.CountHiddenKeys(ctx, node); err != nil {
		return err
	}
	if node.Strays.IsEmpty() && node.HiddenKeys == 0 {
		a.strayChecks.markClean(m.Name, state)
	}
	return nil
}

// strayKeyState changes whenever a node has to be searched again.
type strayKeyState struct {
	runID, replicationID string
	openSlots, slots     string
	// failedJob is the ID of the node's latest atomic migration, if that has failed.
	failedJob string
	// dueAt is when the node's agent last suspected strays or, if it is too old to search, the latest interval began.
	dueAt int64
}

func strayKeyStateOf(rc *v1.RedisCluster, agent *agentapi.Status, node *redisadmin.Node) strayKeyState {
	state := strayKeyState{
		// Copies, which do not keep the whole reply to INFO in memory.
		runID:         strings.Clone(node.Info.RunID),
		replicationID: strings.Clone(node.Info.Replication.History),
		openSlots:     fmt.Sprint(node.OpenSlots()),
		dueAt:         agent.StraysSuspectedAt.UnixMilli(),
	}
	if agent.Stamp == "" {
		state.dueAt = pass.LastTurn(rc, agentapi.StraySearchInterval, time.Now()).UnixMilli()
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

// isClean returns ifUnknown for a pod that has never been found clean.
func (c *strayKeyChecks) isClean(pod string, state strayKeyState, ifUnknown bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	last, checked := c.clean[pod]
	if !checked {
		return ifUnknown
	}
	return last == state
}

// isAsLastReported reports whether a node is a primary with the very slots that it had when the cluster was last
// searched and found Ready.
func isAsLastReported(rc *v1.RedisCluster, node *redisadmin.Node) bool {
	hasSameSlots := func(s v1.ShardStatus) bool { return s.Primary == node.Name && s.Slots == node.Self.Slots.String() }
	return isAtRest(rc) && node.MovingSlots().IsEmpty() && slices.ContainsFunc(rc.Status.Shards, hasSameSlots)
}

func (c *strayKeyChecks) markClean(pod string, state strayKeyState) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.clean == nil {
		c.clean = map[string]strayKeyState{}
	}
	c.clean[pod] = state
}
