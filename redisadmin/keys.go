package redisadmin

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	pageKeys       = 500
	maxListedSlots = 128
	// MIGRATE blocks the source, so keys go in rounds that are sized to take about roundTime.
	roundTime       = 10 * time.Millisecond
	firstRoundBytes = 64 << 10
	minRoundBytes   = 16 << 10
	maxRoundBytes   = 4 << 20
	// Each slot of a round also waits for the target's reply, and with appendfsync always for its disk.
	firstRoundSlots = 8
	minRoundSlots   = 4
)

// page is some of the keys of one slot, with the memory that each takes.
type page struct {
	slot  int
	keys  []string
	sizes []int64
}

func (p page) isFull() bool { return len(p.keys) == pageKeys }

// listKeys returns a page for each slot in which the source has keys. It asks for few slots at a time where
// they are large, as their keys' names may be too.
func (m *mover) listKeys(ctx context.Context, slots SlotSet) (pages []page, err error) {
	for rest := slots; !rest.IsEmpty(); {
		var piece SlotSet
		piece, rest = rest.Split(int(max(min(bulkReplyBytes/4/m.averageSlotBytes(), maxListedSlots), 1)))
		more, err := m.listPiece(ctx, piece)
		if err != nil {
			return nil, err
		}
		pages = append(pages, more...)
	}
	return pages, nil
}

func (m *mover) listPiece(ctx context.Context, slots SlotSet) (pages []page, err error) {
	m.source.expectBulk()
	replies, err := m.source.all(ctx, perSlot(slots, "GETKEYSINSLOT", strconv.Itoa(pageKeys))...)
	if err != nil {
		return nil, err
	}
	var measure []resp.Command
	for slot := range slots.All() {
		keys, err := replies[0].Strings()
		if err != nil {
			return nil, fmt.Errorf("list keys in slot %d: %w", slot, err)
		}
		if replies = replies[1:]; len(keys) > 0 {
			pages = append(pages, page{slot, keys, make([]int64, len(keys))})
		}
		for _, key := range keys {
			measure = append(measure, resp.Command{"MEMORY", "USAGE", key})
		}
	}
	m.source.expectBulk()
	if replies, err = m.source.conn.Pipeline(ctx, measure...); err != nil {
		return nil, err
	}
	for _, p := range pages {
		for i := range p.sizes {
			p.sizes[i], _ = replies[i].Int() // a key that has gone since gives a null or a redirect
		}
		replies = replies[len(p.sizes):]
	}
	return pages, nil
}

// slotBytes estimates the memory of a whole slot from one page of it.
func (m *mover) slotBytes(ctx context.Context, p page) (total int64, err error) {
	for _, size := range p.sizes {
		total += size
	}
	if !p.isFull() {
		return total, nil
	}
	counts, err := m.source.countKeys(ctx, Slots(p.slot))
	return total * counts[p.slot] / pageKeys, err
}

// sendKeys migrates the pages' keys. A key that is larger than a round goes alone.
func (m *mover) sendKeys(ctx context.Context, pages []page) error {
	var round [][]string
	var bytes int64
	for _, p := range pages {
		first := 0
		for i, size := range p.sizes {
			if bytes > 0 && bytes+size > m.roundBytes || int64(len(round)) >= m.roundSlots {
				if err := m.sendRound(ctx, append(round, p.keys[first:i]), bytes); err != nil {
					return err
				}
				round, bytes, first = nil, 0, i
			}
			bytes += size
		}
		round = append(round, p.keys[first:])
	}
	return m.sendRound(ctx, round, bytes)
}

// sendRound sends one MIGRATE for each group of keys; one command takes keys of one slot only.
func (m *mover) sendRound(ctx context.Context, groups [][]string, bytes int64) error {
	// A dead target blocks the source for the whole timeout, which must not get the source failed over.
	stall := worstStall(bytes)
	m.longestStall = max(m.longestStall, stall)
	timeout := min(m.nodeTimeout/4, 2*time.Second) + stall
	// REPLACE, because an earlier attempt may have left a copy, and the source's is the one clients see.
	migrate := resp.Command{"MIGRATE", m.Target.Host(), m.Target.port(), "", "0", milliseconds(timeout), "REPLACE"}
	if login := m.admin.Migration; login.User != "" {
		migrate = append(migrate, "AUTH2", login.User, login.Password)
	} else if login.Password != "" {
		migrate = append(migrate, "AUTH", login.Password)
	}
	migrate = append(migrate, "KEYS")
	var commands []resp.Command
	var count int64
	for _, keys := range groups {
		if count += int64(len(keys)); len(keys) > 0 {
			commands = append(commands, append(slices.Clip(migrate), keys...))
		}
	}
	began := time.Now()
	err := m.patiently(ctx, stall, func() error {
		_, err := m.source.all(ctx, commands...)
		return err
	})
	if err == nil {
		m.admin.keysMoved.Add(count)
	} else if strings.Contains(err.Error(), "OOM ") {
		return fmt.Errorf("%w: %w", ErrTargetFull, err)
	}
	// A short round says little about speed.
	if bytes > m.roundBytes/2 {
		m.roundBytes = adapt(min(bytes, m.roundBytes), time.Since(began), roundTime, minRoundBytes, maxRoundBytes)
	}
	if slots := int64(len(commands)); slots > m.roundSlots/2 {
		m.roundSlots = adapt(slots, time.Since(began), roundTime, minRoundSlots, maxBatchSlots)
	}
	return err
}
