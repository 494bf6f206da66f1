package follow

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// roundKeys is the most stale keys that one round reads.
const roundKeys = 10_000

// rereads is the state of a lane's work on stale keys.
type rereads struct {
	// isPending is whether a round waits for the stream to get to its offsets.
	isPending bool
	// hasMore is whether the last round left keys.
	hasMore bool
	// announced are the slots that are yet to be adopted, and of which the report knows.
	announced redisadmin.SlotSet
	// nextRound and nextAdoption keep this work from taking most of the source's time.
	nextRound, nextAdoption time.Time
}

// reread begins a round, which reads the lane's stale keys from the source. Nothing may be queued. A round that gets
// them all shows that the lane was whole at the time that it had reached before.
func (l *lane) reread(ctx context.Context) error {
	r := &l.rereads
	began := time.Now()
	if r.isPending || (began.Before(r.nextRound) && !l.hurries.Load()) {
		return nil
	}
	if err := l.adopt(ctx); err != nil {
		return err
	}
	keys, gotAll := l.staleKeys(ctx)
	var readings []reading
	err := l.patiently(ctx, func() (err error) {
		readings, err = l.dump(ctx, keys)
		return err
	})
	if err != nil {
		return err
	}
	r.hasMore = !gotAll || len(readings) < len(keys)
	r.isPending = true
	if len(keys) > 0 {
		r.nextRound = time.Now().Add(max(time.Since(began), 10*time.Millisecond))
	}
	end, reachedAt := l.at.Offset, l.reachedAt
	for _, read := range readings {
		o := read.remove()
		if payload, err := read.replies[0].Text(); err == nil {
			o = read.restore(payload, read.expiresAt)
		}
		end = read.offset
		l.schedule(end, func(context.Context) error {
			l.enqueue(o, math.MaxInt64) // no sink has it yet
			return nil
		})
	}
	l.schedule(end, func(ctx context.Context) error {
		if len(readings) > 0 { // the target may refuse a value
			if err := l.flush(ctx); err != nil {
				return err
			}
		}
		r.isPending = false
		if !r.hasMore && reachedAt.After(l.syncedAt) {
			l.syncedAt = reachedAt
		}
		return nil
	})
	return l.keepAppointments(ctx)
}

// staleKeys returns those of the lane's slots, in the order of their slots.
func (l *lane) staleKeys(ctx context.Context) (keys []key, gotAll bool) {
	for _, one := range l.sinks {
		if one.staleKeys.Load() == 0 {
			continue
		}
		for _, r := range l.slots.Intersect(one.slots).Ranges() {
			replies, err := ask(ctx, one, 0, resp.Command{
				"ZRANGEBYSCORE", one.staleKey, strconv.Itoa(r.First), strconv.Itoa(r.Last),
				"LIMIT", "0", strconv.Itoa(roundKeys - len(keys)),
			})
			if err != nil { // the next write finds the new primary, or says what is wrong
				return keys, false
			}
			members, _ := replies[0].Strings() // the command gives nothing else
			for _, member := range members {
				number, name, _ := strings.Cut(member, " ")
				database, _ := strconv.ParseUint(number, 10, 64) // the script writes nothing else
				keys = append(keys, key{database, name})
			}
			if len(keys) >= roundKeys {
				return keys, false
			}
		}
	}
	return keys, true
}

// dump reads as many of the keys as fit in a round.
func (l *lane) dump(ctx context.Context, keys []key) (readings []reading, err error) {
	if keys, err = firstThatFit(ctx, l.side, keys); err != nil || len(keys) == 0 {
		return nil, err
	}
	dumpCommand := func(k key) []resp.Command { return []resp.Command{{"DUMP", k.name}} }
	if readings, err = readKeys(ctx, l.side, l.node.state, keys, dumpCommand); err != nil {
		return nil, fmt.Errorf("read keys again: %w", err)
	}
	for _, read := range readings {
		if err := read.replies[0].Err(); err != nil {
			return nil, fmt.Errorf("read key %.80q again: %w", read.name, err)
		}
	}
	return readings, nil
}

// adopt begins to follow the slots that the primary has and the lane has not. It makes all their keys stale, on both
// sides, which needs no snapshot. It takes some at a time, so that the stale keys' names need little room.
func (l *lane) adopt(ctx context.Context) error {
	began := time.Now()
	isResuming := slices.ContainsFunc(l.queues, func(q queue) bool { return l.at.Offset < q.resumesAfter })
	if isResuming || l.rereads.hasMore || l.settled.Equal(l.slots) || began.Before(l.rereads.nextAdoption) {
		return nil
	}
	unfollowed := l.claim(l, l.settled).Without(l.slots)
	added, _ := unfollowed.Split(min(fewSlots, unfollowed.Len()))
	if added.IsEmpty() {
		return nil
	}
	if !unfollowed.Without(l.rereads.announced).IsEmpty() {
		l.board.noteRecopy(unfollowed, whyAdopted(l.marks().within(added), l.at.History))
	}
	l.rereads.announced = unfollowed.Without(added)
	if err := l.doubtOwnKeys(ctx, added); err != nil {
		return err
	}
	writer := bulkWriter{session: l.session}
	err := eachPage(ctx, l.side, added, func(page []key) error {
		if page[0].database < l.databases.Count {
			writer.add(opsFor(page, key.doubt)...)
		}
		return writer.flush(ctx)
	})
	if err != nil {
		return err
	}
	l.slots = l.slots.Union(added)
	l.syncedAt = l.marks().syncedAt(l.slots)
	l.rereads.nextAdoption = time.Now().Add(2 * time.Since(began))
	return nil
}

func whyAdopted(earlier marks, history string) string {
	switch {
	case len(earlier) == 0:
		return "this cluster had no record of them"
	case earlier[0].History != history:
		return "they have moved to another shard of the source"
	default:
		return "their writes could not be followed from where they were left"
	}
}
