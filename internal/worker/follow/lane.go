package follow

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// batchBytes is the size at which ops are sent. Fewer wait for at most batchDelay.
	batchBytes = 256 << 10
	batchDelay = 2 * time.Millisecond
	// probeInterval is how often the source is asked for its offset, and so how exact the lag is.
	probeInterval = 100 * time.Millisecond
	// A sink that gets no ops has its mark written after this much of the stream or of time, so that the mark stays
	// within the source's backlog.
	markBytes    = 64 << 10
	markInterval = time.Second
	// streamSilence is how long a snapshot or a stream may be silent. A primary pings its replicas every 10 s.
	streamSilence = 2 * time.Minute
)

// lane follows one primary of the source. Only its own goroutine uses it, apart from the fields up to session.
type lane struct {
	// node is the primary as the survey found it.
	node node
	// stop ends the lane, and stopped says so.
	stop    context.CancelFunc
	stopped context.Context //nolint:containedctx // the session makes it, and the lane's goroutine runs under it
	// errands are run between two batches.
	errands chan func(context.Context) error
	// applied is the offset up to which every sink has the stream.
	applied atomic.Int64
	*session

	// side is a second connection to the primary, for questions.
	side     *sideLink
	commands commandTable

	// slots are those that the lane follows, and settled those that it could, as of the last probe.
	slots, settled redisadmin.SlotSet
	// at is the end of the last whole command or transaction, whose ops are queued or sent.
	at          position
	queues      []queue
	queuedBytes int
	hasDeletes  bool
	transaction transaction
	// fieldsMayExpire is as in write.
	fieldsMayExpire bool

	// probes are those whose offsets are still ahead, and reachedAt is the time of the last that is not.
	probes    []probe
	probedAt  time.Time
	reachedAt time.Time
	syncedAt  time.Time
	// appointments are in the order of their offsets.
	appointments []appointment
	rereads      rereads

	// These say how the lane has fared.
	startedAt, followingSince time.Time
	hasForked                 bool
	err                       error
}

// queue is what a lane has for one sink.
type queue struct {
	ops []op
	// resumesAfter is the offset up to which the sink had the stream when the lane began.
	resumesAfter int64
	// markedOffset and markedAt are of the last write.
	markedOffset int64
	markedAt     time.Time
}

// probe says that every write up to a time comes before an offset.
type probe struct {
	at     time.Time
	offset int64
}

// appointment is work that is due when the stream gets to an offset.
type appointment struct {
	offset int64
	keep   func(context.Context) error
}

func newLane(ctx context.Context, s *session, n node) *lane {
	l := &lane{session: s, node: n, queues: make([]queue, len(s.sinks)), startedAt: time.Now()}
	l.errands = make(chan func(context.Context) error)
	l.stopped, l.stop = context.WithCancel(ctx)
	return l
}

func (l *lane) runAndReport(ctx context.Context, ended chan<- *lane) {
	l.err = l.follow(l.stopped) //nolint:contextcheck // it is derived from ctx
	if l.stopped.Err() == nil {
		l.report(l.err)
	}
	l.stop()
	select {
	case ended <- l:
	case <-ctx.Done():
	}
}

// follow always ends with an error.
func (l *lane) follow(ctx context.Context) error {
	l.side = &sideLink{source: l.source, node: l.node}
	defer l.side.close()
	l.commands = commandTable{server: l.side, known: map[string]commandInfo{}}
	stream, err := l.start(ctx)
	if err != nil {
		return err
	}
	l.followingSince = time.Now()
	l.at.History = stream.History
	var group sync.WaitGroup
	defer group.Wait()
	defer stream.Close()
	if err := l.flush(ctx); err != nil { // from here on, a failure does not cost the copy
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	chunks := make(chan chunk, chunksAhead)
	group.Go(func() { receive(ctx, stream, chunks) })
	group.Go(func() {
		// It is on its own, so that a wait for the target does not make the source drop the link.
		for ctx.Err() == nil && stream.Acknowledge(l.applied.Load()) == nil {
			wait.For(ctx, probeInterval)
		}
	})
	return l.apply(ctx, chunks)
}

// apply passes the stream on, and sees to the rest of the lane's work between batches.
func (l *lane) apply(ctx context.Context, chunks <-chan chunk) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	hasNews := false
	for {
		var err error
		isDue := false
		select {
		case <-ctx.Done():
			return ctx.Err()
		case next := <-chunks:
			err = l.takeChunk(ctx, next)
			if !hasNews {
				hasNews = true
				timer.Reset(batchDelay)
			}
		case errand := <-l.errands:
			err = errand(ctx)
		case <-timer.C:
			isDue = len(chunks) == 0 || time.Since(l.probedAt) > probeInterval
			timer.Reset(batchDelay)
		}
		if err == nil && (isDue || l.queuedBytes >= batchBytes) {
			err = l.upkeep(ctx)
			hasNews = false
			timer.Reset(l.rest())
		}
		if err != nil {
			return err
		}
	}
}

// rest returns how long the lane waits if the source sends nothing.
func (l *lane) rest() time.Duration {
	if l.hurries.Load() || l.rereads.hasMore {
		return batchDelay
	}
	return probeInterval
}

func (l *lane) upkeep(ctx context.Context) error {
	if l.hurries.Load() || time.Since(l.probedAt) >= probeInterval {
		if err := l.probe(ctx); err != nil {
			return err
		}
	}
	if err := l.flush(ctx); err != nil {
		return err
	}
	for len(l.probes) > 0 && l.probes[0].offset <= l.at.Offset {
		l.reachedAt, l.probes = l.probes[0].at, l.probes[1:]
	}
	before := l.syncedAt
	if err := l.reread(ctx); err != nil {
		return err
	}
	if l.syncedAt.Equal(before) && l.queuedBytes == 0 {
		return nil
	}
	l.board.setProblem(string(l.node.id()), nil)
	return l.flush(ctx)
}

// probe asks the primary how far its stream has got, and gives up the slots that have begun to leave it.
func (l *lane) probe(ctx context.Context) error {
	const maxProbes = 10_000
	var now state
	err := l.patiently(ctx, func() (err error) {
		l.probedAt = time.Now()
		now, err = readState(ctx, l.side)
		return err
	})
	switch {
	case err != nil:
		return err
	case now.Replication.IsReplica:
		return errNotPrimary
	case now.Replication.History != l.at.History:
		return errors.New("the server's replication ID has changed")
	}
	l.settled = now.settledSlots()
	l.slots = l.slots.Intersect(l.settled)
	l.hasDeletes = false
	l.fieldsMayExpire = l.fieldsMayExpire || now.hasExpiringFields()
	l.probes = append(l.probes[:min(len(l.probes), maxProbes)], probe{l.probedAt, now.Replication.Offset})
	return nil
}

// enqueue passes an op to its sinks, unless they have it already. Offset is where its transaction ends.
func (l *lane) enqueue(o op, offset int64) {
	queues := l.queues
	if o.slot != everySlot {
		if !l.slots.Contains(o.slot) {
			return
		}
		queues = queues[l.sinkOf[o.slot]:][:1]
	}
	for i := range queues {
		if offset > queues[i].resumesAfter {
			queues[i].ops = append(queues[i].ops, o)
		}
	}
	l.queuedBytes += sizeOf(o.command)
	l.hasDeletes = l.hasDeletes || o.isDelete()
}

// flush sends what is queued, and moves the marks up to the lane's position.
func (l *lane) flush(ctx context.Context) error {
	// A key that moves to another node of the source is deleted on this one, and must stay here.
	if l.hasDeletes && l.node.Clustered {
		if err := l.probe(ctx); err != nil {
			return err
		}
	}
	err := l.eachSink(func(i int, one *sink) error {
		q := &l.queues[i]
		ops := slices.DeleteFunc(q.ops, func(o op) bool { return o.slot != everySlot && !l.slots.Contains(o.slot) })
		q.ops = ops[:0]
		defer clear(ops)
		m := mark{Slots: l.slots.Intersect(one.slots), position: l.at, SyncedAt: l.syncedAt}
		switch {
		case len(ops) == 0 && (m.Slots.IsEmpty() || l.at.Offset < q.resumesAfter):
			return nil
		case len(ops) == 0 && l.at.Offset-q.markedOffset < markBytes && time.Since(q.markedAt) < markInterval:
			return one.note(ctx, m)
		}
		q.markedOffset, q.markedAt = l.at.Offset, time.Now()
		return one.write(ctx, ops, func(ms marks) marks { return ms.with(m) })
	})
	if err != nil {
		return err
	}
	l.queuedBytes, l.hasDeletes = 0, false
	l.applied.Store(l.at.Offset)
	l.claim(l, l.slots)
	return nil
}

// schedule adds an appointment. Its offset comes from the source, so the lane is not past it.
func (l *lane) schedule(offset int64, keep func(context.Context) error) {
	at := len(l.appointments)
	for at > 0 && l.appointments[at-1].offset > offset {
		at--
	}
	l.appointments = slices.Insert(l.appointments, at, appointment{offset, keep})
}

func (l *lane) keepAppointments(ctx context.Context) error {
	for len(l.appointments) > 0 && l.appointments[0].offset <= l.at.Offset {
		keep := l.appointments[0].keep
		l.appointments[0] = appointment{}
		l.appointments = l.appointments[1:]
		if err := keep(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (l *lane) report(err error) {
	l.board.setProblem(string(l.node.id()), failure.OfSource(fmt.Errorf("follow %s: %w", l.node.address, err)))
}
