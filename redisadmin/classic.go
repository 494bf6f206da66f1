package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// maxBatchSlots is the most slots that are open at once. Large batches are faster, because each batch makes
	// every node write its nodes.conf.
	maxBatchSlots = 256
	// batchRounds bounds the data in a batch, in rounds of MIGRATE, because a failover harms every open slot.
	batchRounds = 64
)

// ErrTargetFull is wrapped by the error for a move that stopped because the target is out of memory.
// No key is lost, and all stay readable.
var ErrTargetFull = errors.New("the target is full")

// moveInBatches moves the slots by classic migration, with SETSLOT and MIGRATE, one batch of slots after another.
// It always runs the first batch, and starts no other after the deadline.
func (m *mover) moveInBatches(ctx context.Context, deadline time.Time) error {
	for rest := m.Slots; !rest.IsEmpty(); {
		batchSlots := min(1+m.batchBytes()/m.averageSlotBytes(), maxBatchSlots)
		batch, _ := rest.Split(int(batchSlots))
		pages, err := m.listKeys(ctx, batch)
		if err != nil {
			return err
		}
		batch, pages, err = m.trimBatch(ctx, batch, pages)
		if err != nil {
			return err
		}
		if started, err := m.moveLargeKeyAtomically(ctx, pages, deadline); started || err != nil {
			return err
		}
		if err := m.moveBatch(ctx, batch, pages); err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return nil
		}
		rest = rest.Without(batch)
	}
	return nil
}

// batchBytes is about the most data that one batch should hold.
func (m *mover) batchBytes() int64 { return batchRounds * m.roundBytes }

// trimBatch shortens a batch to the slots that the target has memory for, so that a full target stops the move with
// no slot open. It also ends the batch at the slot with which the data reaches batchBytes.
func (m *mover) trimBatch(ctx context.Context, batch SlotSet, pages []keyPage) (SlotSet, []keyPage, error) {
	info, err := m.targetConn.info(ctx)
	if err != nil {
		return SlotSet{}, nil, err
	}
	room := info.Memory.room()
	budget := m.batchBytes()
	for i, p := range pages {
		need, err := m.slotBytes(ctx, p)
		if err != nil {
			return SlotSet{}, nil, err
		}
		room -= need
		budget -= need
		upToThisSlot := batch.Intersect(slotsBetween(0, p.slot))
		beforeThisSlot := upToThisSlot.Without(Slots(p.slot))
		switch {
		case room < 0 && beforeThisSlot.IsEmpty():
			return SlotSet{}, nil, fmt.Errorf("%w: %s uses %s of its maxmemory of %s, and slot %d needs %s",
				ErrTargetFull, m.Target.Name, Bytes(info.Memory.Used), Bytes(info.Memory.Max), p.slot, Bytes(need))
		case room < 0:
			return beforeThisSlot, pages[:i], nil
		case budget <= 0:
			return upToThisSlot, pages[:i+1], nil
		}
	}
	return batch, pages, nil
}

// moveBatch opens the slots, moves all their keys and closes them. The pages hold the first keys to move.
func (m *mover) moveBatch(ctx context.Context, batch SlotSet, pages []keyPage) (err error) {
	if m.waitsForReplicas() {
		err = m.forEachSlot(ctx, batch, func(m *mover, slot SlotSet) error { return m.openSlots(ctx, slot) })
	} else {
		err = m.openSlots(ctx, batch)
	}
	if err != nil {
		return err
	}
	// A target takes a slot without any check, and the source then deletes the keys that it still has there. So the
	// slots count as empty only by a listing made after they were opened, when no new key can land on the source.
	for {
		if err := m.sendKeys(ctx, pages); err != nil {
			return err
		}
		pages, err = m.listKeys(ctx, batch)
		if err != nil {
			return err
		}
		if len(pages) == 0 {
			return m.closeSlots(ctx, batch)
		}
	}
}

// waitsForReplicas reports whether each SETSLOT of the move takes a round trip to a replica.
func (m *mover) waitsForReplicas() bool {
	return m.Source.Info.Engine.replicatesSetSlot() && len(m.Source.Replicas())+len(m.Target.Replicas()) > 0
}

// openSlots marks the target first, because a source that is migrating redirects clients to it.
func (m *mover) openSlots(ctx context.Context, slots SlotSet) error {
	if _, err := m.targetConn.doAll(ctx, m.setSlots(m.Target, slots, "IMPORTING", m.Source.ID)...); err != nil {
		return err
	}
	_, err := m.sourceConn.doAll(ctx, m.setSlots(m.Source, slots, "MIGRATING", m.Target.ID)...)
	return err
}

// setSlots returns a node's SETSLOT command for each slot. One that waits for replicas gives them time to restore or
// delete the largest key so far. If they take longer, they still obey it, and their primary does not.
func (m *mover) setSlots(on *Node, slots SlotSet, state string, id NodeID) []resp.Command {
	if !on.Info.Engine.replicatesSetSlot() {
		return perSlot(slots, "SETSLOT", state, string(id))
	}
	timeout := 2*time.Second + 2*m.longestStall
	return perSlot(slots, "SETSLOT", state, string(id), "TIMEOUT", milliseconds(timeout))
}

// closeSlots makes the target the owner of slots in which the source has no keys left.
func (m *mover) closeSlots(ctx context.Context, batch SlotSet) error {
	m.admin.closeSlotsMu.Lock()
	defer m.admin.closeSlotsMu.Unlock()
	// A source that has restarted or been demoted meanwhile also lists no keys, but it has lost its MIGRATING marks.
	source, err := m.sourceConn.observe(ctx)
	if err != nil {
		return err
	}
	unmarked := batch.Without(source.Migrating[m.Target.ID])
	if !unmarked.IsEmpty() || !source.Self.IsPrimary() {
		return fmt.Errorf("%s is no longer migrating %s", m.Source.Name, words.Slots(unmarked))
	}
	if m.Source.Info.Engine.replicatesSetSlot() && len(source.Replicas()) > 0 {
		return m.closeSourceFirst(ctx, batch)
	}
	if err := m.claimOnTarget(ctx, batch); err != nil {
		return err
	}
	return m.releaseOnSource(ctx, batch)
}

// closeSourceFirst closes slots in the order that is safe on Valkey 8 and later: the source releases a slot before the
// target claims it. There a target does not announce its claim, so a replica of the source that was promoted just
// after the claim would win the slot back, and the target would delete the keys. A release does reach the source's
// replicas, before it takes effect. Between the two commands the nodes redirect clients back and forth, so each slot's
// claim follows its release at once.
func (m *mover) closeSourceFirst(ctx context.Context, batch SlotSet) error {
	return m.forEachSlot(ctx, batch, func(m *mover, slot SlotSet) error {
		if err := m.releaseOnSource(ctx, slot); err != nil {
			return err
		}
		return m.claimOnTarget(ctx, slot)
	})
}

// claimOnTarget makes the target take the slots.
func (m *mover) claimOnTarget(ctx context.Context, batch SlotSet) error {
	_, err := m.targetConn.doAll(ctx, m.claimCommands(batch)...)
	return err
}

func (m *mover) claimCommands(batch SlotSet) []resp.Command {
	claims := m.setSlots(m.Target, batch, "NODE", m.Target.ID)
	if m.Target.Info.Engine.replicatesSetSlot() {
		return claims
	}
	// Taking a slot that is importing raises the epoch and is broadcast. Once per batch is enough, so all slots but
	// the last are made stable first.
	allButLast, _ := batch.Split(batch.Len() - 1)
	return transaction(append(perSlot(allButLast, "SETSLOT", "STABLE"), claims...)...)
}

// releaseOnSource makes the source give the slots up to the target.
func (m *mover) releaseOnSource(ctx context.Context, batch SlotSet) error {
	_, err := m.sourceConn.doAll(ctx, m.setSlots(m.Source, batch, "NODE", m.Target.ID)...)
	// A source that has heard of the loss of its last slot may have become a replica already.
	becameReplica := resp.ErrorCode(err) == "ERR" && strings.Contains(err.Error(), "SETSLOT only with")
	if becameReplica && !m.Source.Info.Engine.replicatesSetSlot() {
		return nil
	}
	return err
}
