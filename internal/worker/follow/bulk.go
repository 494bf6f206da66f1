package follow

import (
	"context"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// bulkWriter sends ops that have no place in the stream, and so move no mark.
type bulkWriter struct {
	*session
	ops   []op
	bytes int
}

func (w *bulkWriter) add(ops ...op) {
	for _, o := range ops {
		w.ops = append(w.ops, o)
		w.bytes += sizeOf(o.command)
	}
}

func (w *bulkWriter) flush(ctx context.Context) error {
	ops := w.ops
	w.ops, w.bytes = nil, 0
	return w.eachSink(func(i int, one *sink) error {
		var own []op
		for _, o := range ops {
			if o.slot == everySlot || int(w.sinkOf[o.slot]) == i {
				own = append(own, o)
			}
		}
		if len(own) == 0 {
			return nil
		}
		return one.write(ctx, own, nil)
	})
}

// doubtOwnKeys makes the target's keys in some slots stale, so that those go which the source no longer has.
func (s *session) doubtOwnKeys(ctx context.Context, slots redisadmin.SlotSet) error {
	return s.eachSink(func(_ int, one *sink) error {
		return eachPage(ctx, one, slots.Intersect(one.slots), func(page []key) error {
			return one.write(ctx, opsFor(page, key.doubt), nil)
		})
	})
}

func (s *session) editMarks(ctx context.Context, slots redisadmin.SlotSet, edit func(*mark)) error {
	return s.eachSink(func(_ int, one *sink) error {
		return one.write(ctx, nil, func(ms marks) marks { return ms.edited(slots, edit) })
	})
}
