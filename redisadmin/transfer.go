package redisadmin

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/slotkeeper/slotkeeper/resp"
)

const maxParallelMoves = 8

// Transfer works on moves for a while, with independent sources in parallel. It may leave some for later.
type Transfer struct {
	Moves []Move
	// Cluster is every node: all must be told to be patient while a very large key blocks two of them.
	Cluster []*Node
	// For is how long to go on starting batches. One that has begun is finished.
	For time.Duration
}

func (op Transfer) String() string {
	slots := 0
	for _, m := range op.Moves {
		slots += m.Slots.Len()
	}
	return fmt.Sprintf("move %d slots", slots)
}

// Run implements Op.
func (op Transfer) Run(ctx context.Context, a *Admin) error {
	until, moves := time.Now().Add(op.For), op.independent()
	each := func(work func(*mover) error) error {
		return forEach(moves, func(move Move) error { return a.withMover(ctx, move, op.Cluster, work) })
	}
	// A node that has a job refuses to open slots, so the classic method gets its turn only when none starts.
	var anyJob atomic.Bool
	err := each(func(m *mover) error {
		if err := m.copyFunctions(ctx); err != nil {
			return err
		}
		started, err := m.moveAtomically(ctx, until)
		anyJob.CompareAndSwap(false, started)
		return err
	})
	if err != nil || anyJob.Load() {
		return err
	}
	return each(func(m *mover) error { return m.moveInBatches(ctx, until) })
}

// independent picks moves that can run side by side.
func (op Transfer) independent() (picked []Move) {
	busy := map[*Node]bool{}
	for _, m := range op.Moves {
		if busy[m.Source] || busy[m.Target] || len(picked) == maxParallelMoves {
			continue
		}
		picked = append(picked, m)
		// Redis takes one job at a time. Valkey takes more, but clients then wait over twice as long.
		busy[m.Source], busy[m.Target] = true, atomicDialect(m.Target.Info.Engine) != nil
	}
	return picked
}

// mover carries out one Move.
type mover struct {
	Move
	admin          *Admin
	cluster        []*Node
	source, target contact
	// roundBytes and roundSlots are how much to send between two chances for the source to serve its clients.
	roundBytes, roundSlots    int64
	nodeTimeout, longestStall time.Duration
}

func (a *Admin) withMover(ctx context.Context, move Move, cluster []*Node, use func(*mover) error) error {
	err := a.withBoth(ctx, move.Source.Peer, move.Target.Peer, func(source, target contact) (err error) {
		m := &mover{
			Move: move, admin: a, cluster: cluster, source: source, target: target,
			roundBytes: firstRoundBytes, roundSlots: firstRoundSlots,
		}
		if m.nodeTimeout, err = source.nodeTimeout(ctx); err != nil {
			return err
		}
		return use(m)
	})
	if err != nil {
		return fmt.Errorf("move slots from %s to %s: %w", move.Source.Name, move.Target.Name, err)
	}
	return nil
}

// records reads a list of maps, keeping the fields that are text or numbers.
func records(reply resp.Value) ([]Fields, error) {
	elements, err := reply.Elements()
	if err != nil {
		return nil, err
	}
	list := make([]Fields, len(elements))
	for i, element := range elements {
		fields, err := element.Fields()
		if err != nil {
			return nil, err
		}
		list[i] = make(Fields, len(fields))
		for name, value := range fields {
			list[i][name], _ = value.Text()
		}
	}
	return list, nil
}
