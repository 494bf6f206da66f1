package follow

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// A lane reads only this far ahead. The rest of a lag waits in the source's buffer.
const (
	chunkBytes  = 64 << 10
	chunksAhead = 16
)

// chunk is a part of a stream. The last one has an error.
type chunk struct {
	commands []streamed
	err      error
}

// streamed is a command, and the offset after it.
type streamed struct {
	command resp.Command
	offset  int64
}

// transaction is what a lane has read since its position.
type transaction struct {
	isOpen   bool
	database uint64
	ops      []op
	// writes counts the commands that the ops are for.
	writes int
}

func receive(ctx context.Context, stream *resp.Stream, chunks chan<- chunk) {
	for {
		var next chunk
		for bytes := 0; bytes < chunkBytes && (bytes == 0 || stream.Buffered()); {
			command, offset, err := stream.Next()
			if err != nil {
				next.err = err
				break
			}
			next.commands = append(next.commands, streamed{command, offset})
			bytes += sizeOf(command)
		}
		select {
		case chunks <- next:
		case <-ctx.Done():
			return
		}
		if next.err != nil {
			return
		}
	}
}

func (l *lane) takeChunk(ctx context.Context, c chunk) error {
	t := &l.transaction
	for _, next := range c.commands {
		if err := l.take(ctx, next); err != nil {
			return err
		}
		if t.isOpen {
			continue
		}
		if t.writes > 1 && !l.databases.IsStandalone && !l.node.Clustered && spansSlots(t.ops) {
			l.board.noteCrossSlot("MULTI")
		}
		for _, o := range t.ops {
			l.enqueue(o, next.offset)
		}
		clear(t.ops)
		t.ops, t.writes = t.ops[:0], 0
		l.at.Offset, l.at.Database = next.offset, t.database
		if err := l.keepAppointments(ctx); err != nil {
			return err
		}
	}
	if c.err != nil { // what has arrived may be all that is left of the source
		_ = l.flush(ctx) // the first error is the one to report
	}
	return c.err
}

// take adds a command to the transaction.
func (l *lane) take(ctx context.Context, next streamed) (err error) {
	t := &l.transaction
	w := write{name: strings.ToUpper(next.command[0]), command: next.command, database: t.database}
	switch w.name {
	case "MULTI", "EXEC":
		t.isOpen = w.name == "MULTI"
		return nil
	case "SELECT":
		t.database, err = strconv.ParseUint(w.command[len(w.command)-1], 10, 64)
		return err
	case "PING", "REPLCONF", "SCRIPT":
		return nil
	}
	var info commandInfo
	err = l.patiently(ctx, func() (err error) {
		w.keys, info, err = l.commands.keysOf(ctx, w.name, w.command)
		return err
	})
	if err != nil || info.isPubSub {
		return err
	}
	l.fieldsMayExpire = l.fieldsMayExpire || w.name == "HPEXPIREAT" || w.name == "HSETEX"
	w.fieldsMayExpire = l.fieldsMayExpire
	if len(w.keys) == 0 {
		return l.takeKeyless(ctx, w, next.offset)
	}
	if w.database >= l.databases.Count {
		l.board.noteSkipped(fmt.Sprintf("writes to db%d, which this cluster lacks", w.database))
	}
	var isCrossSlot bool
	if t.ops, isCrossSlot = translate(t.ops, w, l.databases); isCrossSlot {
		l.board.noteCrossSlot(w.name)
	}
	t.writes++
	return nil
}

func (l *lane) takeKeyless(ctx context.Context, w write, offset int64) error {
	add := func(kind kind, database uint64, command ...string) {
		l.transaction.ops = append(l.transaction.ops, keylessOp(kind, database, command...))
	}
	isFlush := w.name == "FLUSHALL" || w.name == "FLUSHDB"
	switch emptied := emptiedSlots(w); {
	case isFlush && l.node.Clustered:
		return l.flushSlots(ctx, w, offset)
	case w.name == "FLUSHALL":
		add(whole, 0, w.name, "ASYNC")
	case w.name == "FLUSHDB":
		if w.database < l.databases.Count {
			add(whole, w.database, w.name, "ASYNC")
		}
	case w.name == "SWAPDB" && !l.node.Clustered && l.hasDatabases(w.command[1:]):
		add(whole, 0, w.name, w.command[1], w.command[2])
	case w.name == "SWAPDB":
		return l.giveUp(ctx, l.slots)
	case !emptied.IsEmpty():
		return l.giveUp(ctx, emptied)
	case w.name == "CLUSTER": // it concerns the source's own replicas
	case w.name == "FUNCTION":
		add(unscripted, 0, repeatable(w.command)...)
	default:
		add(unscripted, 0, w.command...)
	}
	return nil
}

func (l *lane) hasDatabases(numbers []string) bool {
	return len(numbers) == 2 && !slices.ContainsFunc(numbers, func(text string) bool {
		number, err := strconv.ParseUint(text, 10, 64)
		return err != nil || number >= l.databases.Count
	})
}

// giveUp stops following some slots. If they are still the primary's, they are then copied again.
func (l *lane) giveUp(ctx context.Context, slots redisadmin.SlotSet) error {
	err := l.flush(ctx)
	l.slots = l.slots.Without(slots)
	return err
}

// flushSlots carries out the FLUSHALL or FLUSHDB of one shard of a cluster, which must spare the other shards' keys.
// That takes many writes, during which no position holds.
func (l *lane) flushSlots(ctx context.Context, w write, offset int64) error {
	isFlushed := func(database uint64) bool { return w.name == "FLUSHALL" || database == w.database }
	t := &l.transaction
	t.ops = slices.DeleteFunc(t.ops, func(o op) bool { return o.slot != everySlot && isFlushed(o.database) })
	l.hasDeletes = true
	if err := l.flush(ctx); err != nil {
		return err
	}
	return l.eachSink(func(i int, one *sink) error {
		if offset <= l.queues[i].resumesAfter {
			return nil
		}
		return eachPage(ctx, one, l.slots.Intersect(one.slots), func(page []key) error {
			if !isFlushed(page[0].database) {
				return nil
			}
			return one.write(ctx, opsFor(page, key.remove), func(ms marks) marks {
				return ms.edited(l.slots, func(m *mark) { m.Broken = true })
			})
		})
	})
}
