package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// Each batch makes every node write its table to disk, so large ones are faster. But a failover
	// hurts every slot that is open, so the data in one is bounded too.
	maxBatchSlots = 256
	batchRounds   = 64
)

// ErrTargetFull is wrapped by the error for a move that stopped because the target is out of memory.
// No key is lost, and all stay readable.
var ErrTargetFull = errors.New("the target is full")

func (m *mover) moveInBatches(ctx context.Context, until time.Time) error {
	for rest := m.Slots; !rest.IsEmpty(); {
		batch, _ := rest.Split(int(min(1+batchRounds*m.roundBytes/m.averageSlotBytes(), maxBatchSlots)))
		pages, err := m.listKeys(ctx, batch)
		if err != nil {
			return err
		}
		if batch, pages, err = m.trimBatch(ctx, batch, pages); err != nil {
			return err
		}
		if err := m.moveBatch(ctx, batch, pages); err != nil || time.Now().After(until) {
			return err
		}
		rest = rest.Without(batch)
	}
	return nil
}

// adapt scales an amount of work toward what takes the wanted time. It at most doubles it.
func adapt(amount int64, took, want time.Duration, least, most int64) int64 {
	scaled := int64(float64(amount) * min(float64(want)/float64(max(took, 1)), 2))
	return min(max(scaled, least), most)
}

// trimBatch keeps the slots that the target has room for, so that a move stops with none open. It also
// ends the batch once that has data for batchRounds.
func (m *mover) trimBatch(ctx context.Context, batch SlotSet, pages []page) (SlotSet, []page, error) {
	info, err := m.target.info(ctx)
	if err != nil {
		return SlotSet{}, nil, err
	}
	room, budget := info.Memory.room(), batchRounds*m.roundBytes
	for i, p := range pages {
		need, err := m.slotBytes(ctx, p)
		if err != nil {
			return SlotSet{}, nil, err
		}
		before := batch.Intersect(SlotSet{[]SlotRange{{0, p.slot}}}).Without(Slots(p.slot))
		switch room, budget = room-need, budget-need; {
		case room < 0 && before.IsEmpty():
			return SlotSet{}, nil, fmt.Errorf("%w: %s uses %s of its maxmemory of %s, and slot %d needs %s",
				ErrTargetFull, m.Target.Name, Bytes(info.Memory.Used), Bytes(info.Memory.Max), p.slot, Bytes(need))
		case room < 0:
			return before, pages[:i], nil
		case budget <= 0:
			return before.Union(Slots(p.slot)), pages[:i+1], nil
		}
	}
	return batch, pages, nil
}

// moveBatch opens the slots, empties them and closes them. The pages are the keys to begin with.
func (m *mover) moveBatch(ctx context.Context, batch SlotSet, pages []page) (err error) {
	// The target first: once the source is migrating, it sends clients there.
	if _, err := m.target.all(ctx, perSlot(batch, "SETSLOT", "IMPORTING", string(m.Source.ID))...); err != nil {
		return err
	}
	if _, err := m.source.all(ctx, perSlot(batch, "SETSLOT", "MIGRATING", string(m.Target.ID))...); err != nil {
		return err
	}
	// Closing checks nothing, and the source deletes what it still has. So only a listing made after
	// the slots were opened, when no new key can land on the source, shows that they are empty.
	for {
		if err := m.sendKeys(ctx, pages); err != nil {
			return err
		}
		if pages, err = m.listKeys(ctx, batch); err != nil {
			return err
		}
		if len(pages) == 0 {
			return m.closeSlots(ctx, batch)
		}
	}
}

func (m *mover) closeSlots(ctx context.Context, batch SlotSet) error {
	// One at a time, or two targets would take the same epoch.
	m.admin.closing.Lock()
	defer m.admin.closing.Unlock()
	// A source that restarted or was demoted meanwhile also lists no keys, but then has no marks.
	source, err := m.source.observe(ctx)
	if err != nil {
		return err
	}
	if unmarked := batch.Without(source.Migrating[m.Target.ID]); !unmarked.IsEmpty() || !source.Self.IsPrimary() {
		return fmt.Errorf("%s is no longer migrating slots %s", m.Source.Name, unmarked)
	}
	if m.Source.Info.Engine.replicatesSetSlot() && len(source.Replicas()) > 0 {
		return m.closeFromSource(ctx, batch)
	}
	if _, err := m.target.all(ctx, m.claim(batch)...); err != nil {
		return err
	}
	return m.release(ctx, batch)
}

// closeFromSource closes in the order that is safe on Valkey 8 and later. There a target does not
// announce a claim, so a replica of the source that was promoted just after it would win the slot back,
// and the target would delete the keys. A release does reach the replicas, before it takes effect. Between
// the two commands the nodes send clients back and forth, so it goes one slot at a time.
func (m *mover) closeFromSource(ctx context.Context, batch SlotSet) error {
	for slot := range batch.All() {
		if err := m.release(ctx, Slots(slot)); err != nil {
			return err
		}
		if _, err := m.target.all(ctx, m.claim(Slots(slot))...); err != nil {
			return err
		}
	}
	return nil
}

// claim returns the commands by which the target takes the slots.
func (m *mover) claim(batch SlotSet) []resp.Command {
	if m.Target.Info.Engine.replicatesSetSlot() { // it waits for replicas, which may be restoring a large key
		return perSlot(batch, "SETSLOT", "NODE", string(m.Target.ID), "TIMEOUT", milliseconds(2*time.Second+2*m.longestStall))
	}
	// Taking a slot that is importing raises the epoch and is broadcast; once for the batch is enough.
	quiet, _ := batch.Split(batch.Len() - 1)
	return transaction(append(perSlot(quiet, "SETSLOT", "STABLE"), perSlot(batch, "SETSLOT", "NODE", string(m.Target.ID))...)...)
}

func (m *mover) release(ctx context.Context, batch SlotSet) error {
	_, err := m.source.all(ctx, perSlot(batch, "SETSLOT", "NODE", string(m.Target.ID))...)
	// A source that hears that it lost its last slot may have become a replica already.
	if !m.Source.Info.Engine.replicatesSetSlot() && resp.ErrorCode(err) == "ERR" && strings.Contains(err.Error(), "SETSLOT only with") {
		return nil
	}
	return err
}
