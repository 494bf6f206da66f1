package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/resp"
)

// forkTimeout is how long a primary may take to begin a snapshot. It first ends any save that is running.
const forkTimeout = 30 * time.Minute

// copy fills the lane's slots from a snapshot. Keys that are there already stay readable meanwhile.
func (l *lane) copy(ctx context.Context, source state) (*resp.Stream, error) {
	if err := l.databases.Check("it", source.databases()...); err != nil {
		return nil, err
	}
	if err := l.checkNotEmptied(ctx, source); err != nil {
		return nil, err
	}
	earlier := l.marks().within(l.settled)
	l.syncedAt = earlier.syncedAt(l.settled)
	hasRoom, err := l.hasRoomToDoubtAll(ctx)
	if err == nil && hasRoom {
		err = l.doubtOwnKeys(ctx, l.settled)
	}
	if err != nil {
		return nil, err
	}

	began := time.Now()
	link, source, err := l.dialLink(ctx)
	if err != nil {
		return nil, err
	}
	forking, cancel := context.WithTimeout(ctx, forkTimeout)
	defer cancel()
	snapshot, err := link.RequestSnapshot(forking)
	if err != nil {
		_ = link.Close() // the first error is the one to report
		return nil, explainPSYNC(err)
	}
	l.hasForked = true
	if len(earlier) > 0 {
		l.board.noteRecopy(l.settled, whyNotResumed(earlier[0].position, source.backlog()))
	}
	stream, err := l.receiveSnapshot(ctx, snapshot, hasRoom)
	if err != nil {
		return nil, err
	}
	l.rereads.announced = l.settled.Without(l.slots)
	l.at = position{History: snapshot.History, Offset: snapshot.Offset}
	// A server may hand out a snapshot that it began earlier, for another replica.
	if snapshot.Offset >= source.Replication.Offset || snapshot.History != source.Replication.History {
		l.probes = []probe{{began, snapshot.Offset}}
	}
	return stream, nil
}

// hasRoomToDoubtAll reports whether each primary of the target can hold the names of all its keys a second time.
func (l *lane) hasRoomToDoubtAll(ctx context.Context) (bool, error) {
	const bytesPerStaleKey = 200
	for _, one := range l.sinks {
		now, err := readState(ctx, one)
		if err != nil {
			return false, err
		}
		if limit := now.Memory.Max; limit > 0 && now.Memory.Used+now.Keys*bytesPerStaleKey > limit {
			return false, nil
		}
	}
	return true, nil
}

func whyNotResumed(p position, b backlog) string {
	switch {
	case !b.isRelatedTo(p):
		return "the source has restarted, or the slots have moved to another of its shards"
	case p.History == b.previous && p.Offset > b.forkedAt:
		return "the source has failed over to a replica that lacked some writes"
	default:
		return "the source no longer has the writes since the last link: raise its repl-backlog-size"
	}
}

// checkNotEmptied guards invariant 2: a source that has come back empty must not empty its standby. The refusal is
// recorded, because clients will fill the source again.
func (l *lane) checkNotEmptied(ctx context.Context, source state) error {
	own := l.marks().within(l.settled)
	i := slices.IndexFunc(own, func(m mark) bool {
		return !m.SyncedAt.IsZero() && !source.backlog().isRelatedTo(m.position)
	})
	if i < 0 {
		return nil
	}
	if !slices.ContainsFunc(own, func(m mark) bool { return m.Refused }) {
		var keys atomic.Int64
		err := l.eachSink(func(_ int, one *sink) error {
			return eachPage(ctx, one, l.settled.Intersect(one.slots), func(page []key) error {
				keys.Add(int64(len(page)))
				return nil
			})
		})
		if err != nil || 2*source.Keys >= keys.Load() {
			return err
		}
		if err := l.editMarks(ctx, l.settled, func(m *mark) { m.Refused = true }); err != nil {
			return err
		}
	}
	if consent := fmt.Sprintf("source-%.8s", own[i].History); !l.board.hasConsent(consent) {
		return failure.WithReason(workerapi.SourceEmptied, fmt.Errorf(
			"it has come back with under half of the keys that this cluster has in %s. To keep this cluster's, "+
				"force the cut-over. To copy it all the same, set the annotation slotkeeper.dev/accept-data-loss=%s",
			words.Shorten(words.Slots(l.settled), 100), consent))
	}
	return nil
}

// receiveSnapshot loads the snapshot, and sets the lane's slots. If it is not to be loaded, or has a type that package
// rdb does not know, the lane is left with none. It then adopts them, which reads them key by key.
func (l *lane) receiveSnapshot(ctx context.Context, snapshot *resp.Snapshot, loads bool) (*resp.Stream, error) {
	file, writer := io.Pipe()
	var stream *resp.Stream
	received := make(chan error, 1)
	receiving, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		var err error
		stream, err = snapshot.CopyAndFollow(receiving, writer, streamSilence)
		writer.CloseWithError(err)
		received <- err
	}()
	var err error
	if loads {
		if err = l.load(ctx, file); err == nil {
			l.slots = l.settled
		}
	}
	if err == nil || errors.Is(err, rdb.ErrUnknownFormat) {
		_, err = io.Copy(io.Discard, file)
	}
	if err != nil {
		cancel()
		file.CloseWithError(err)
	}
	if receiveErr := <-received; err == nil {
		err = receiveErr
	}
	return stream, err
}

func (l *lane) load(ctx context.Context, file io.Reader) error {
	entries, err := rdb.NewReader(file)
	if err != nil {
		return err
	}
	if err := l.sinks[0].checkFormat(ctx, entries.Version); err != nil {
		return err
	}
	if err := l.editMarks(ctx, l.settled, func(m *mark) { m.Broken = true }); err != nil {
		return err
	}
	loader := bulkWriter{session: l.session}
	if !l.node.Clustered && l.sinks[0].primary.Load().Info.Engine.AtLeast(7, 0) {
		loader.add(keylessOp(unscripted, 0, "FUNCTION", "FLUSH"))
	}
	for {
		e, err := entries.Next()
		if entries.HasModuleData {
			entries.HasModuleData = false
			l.board.noteSkipped("what modules keep outside keys, such as the definitions of search indexes")
		}
		if err == io.EOF { //nolint:errorlint // a wrapped io.EOF is a connection that broke
			return loader.flush(ctx)
		}
		if err != nil {
			return cmp.Or(loader.flush(ctx), err)
		}
		if err := l.databases.Check("it", e.Database); err != nil {
			return err
		}
		switch k := (key{e.Database, e.Key}); {
		case e.Payload == "":
			loader.add(keylessOp(unscripted, 0, "FUNCTION", "LOAD", "REPLACE", e.Library))
		case l.settled.Contains(k.slot()) && !workerapi.IsRecordKey(k.name):
			loader.add(k.restore(e.Payload, e.ExpiresAt))
		}
		if loader.bytes >= batchBytes {
			if err := loader.flush(ctx); err != nil {
				return err
			}
		}
	}
}
