package redisadmin

import (
	"cmp"
	"context"
	"sync"
)

// maxSlotsAtOnce is how many slots are opened or closed at once where each SETSLOT waits for replicas. A server takes
// the commands of one connection in turn, but those of several share the wait, and the write of nodes.conf.
const maxSlotsAtOnce = 24

// forEachSlot calls work for each slot, with movers that have connections of their own. It begins no more work after an
// error.
func (m *mover) forEachSlot(ctx context.Context, slots SlotSet, work func(m *mover, slot SlotSet) error) error {
	var mu sync.Mutex
	var failure error
	// Half of the free connections are left for MIGRATE, and for clients.
	room := min(m.Source.Info.FreeConnections, m.Target.Info.FreeConnections/maxParallelMoves) / 2
	movers := min(slots.Len(), maxSlotsAtOnce, 1+int(room))
	next := func(last error) (slot SlotSet) {
		mu.Lock()
		defer mu.Unlock()
		if failure = cmp.Or(failure, last); failure == nil {
			slot, slots = slots.Split(1)
		}
		return slot
	}
	run := func(m *mover) {
		for slot := next(nil); !slot.IsEmpty(); {
			slot = next(work(m, slot))
		}
	}
	var others sync.WaitGroup
	connecting, stopConnecting := context.WithCancel(ctx)
	for range movers - 1 {
		others.Go(func() {
			// A mover that cannot connect in time leaves the work to the rest.
			_ = m.admin.withNodes(connecting, m.Source.Peer, m.Target.Peer, func(source, target nodeConn) error {
				other := *m
				other.sourceConn, other.targetConn = source, target
				run(&other)
				return nil
			})
		})
	}
	run(m)
	stopConnecting()
	others.Wait()
	return failure
}
