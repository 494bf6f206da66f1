package follow

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// start returns the primary's stream from where the marks say or, if it cannot send that, after a new copy.
func (l *lane) start(ctx context.Context) (*resp.Stream, error) {
	// This finishes any write of an earlier lane.
	if err := l.eachSink(func(_ int, one *sink) error { return one.write(ctx, nil, nil) }); err != nil {
		return nil, err
	}
	link, now, err := l.dialLink(ctx)
	if err != nil {
		return nil, err
	}
	l.settled = l.claim(l, now.settledSlots())
	l.fieldsMayExpire = now.hasExpiringFields()
	if !l.takeUpMarks(now.backlog()) {
		_ = link.Close() // the server might do so itself while the copy is prepared
		return l.copy(ctx, now)
	}
	resuming, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	stream, err := link.Resume(resuming, l.at.History, l.at.Offset, streamSilence)
	if err != nil {
		_ = link.Close() // the first error is the one to report
	}
	l.hasForked = errors.Is(err, resp.ErrNoResume)
	return stream, explainPSYNC(err)
}

// dialLink returns a connection that is ready for PSYNC.
func (l *lane) dialLink(ctx context.Context) (*resp.Conn, state, error) {
	link, now, err := reach(ctx, l.source, l.node)
	if err != nil {
		return nil, state{}, err
	}
	if err = introduce(ctx, link, now.Engine); err == nil && now.Replication.IsReplica {
		err = errNotPrimary
	}
	if err != nil {
		_ = link.Close() // the first error is the one to report
	}
	return link, now.state, err
}

// introduce tells a primary what its new replica understands, and checks that the user may do all that a lane does.
func introduce(ctx context.Context, link *resp.Conn, engine redisadmin.Engine) error {
	const anyKey = "key"
	needed := []resp.Command{
		{"ROLE"}, {"TIME"}, {"COMMAND", "INFO", "SET"}, {"PTTL", anyKey}, {"SCAN", "0", "COUNT", "1"},
	}
	options := []resp.Command{{"REPLCONF", "capa", "eof", "capa", "psync2"}}
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	replies, err := link.Pipeline(ctx, slices.Concat(needed, options, engine.AskForOwnFormat())...)
	if err != nil {
		return err
	}
	for i, command := range needed {
		if err := replies[i].Err(); resp.ErrorCode(err) == "NOPERM" || resp.ErrorCode(err) == "ERR" {
			return failure.WithReason(workerapi.AccessDenied, fmt.Errorf("the source refuses %s: %w", command[0], err))
		}
	}
	return nil
}

func explainPSYNC(err error) error {
	if code := resp.ErrorCode(err); code == "NOPERM" || code == "ERR" {
		err = fmt.Errorf("the source refuses PSYNC, without which it cannot be followed: %w", err)
		return failure.WithReason(workerapi.AccessDenied, err)
	}
	return err
}

// takeUpMarks has the lane follow the slots that can be resumed, from the earliest of their marks. It reports whether
// there are any.
func (l *lane) takeUpMarks(b backlog) bool {
	for i, one := range l.sinks {
		l.queues[i].resumesAfter = -1
		m, found := one.applied.Load().within(l.settled).latestIn(b)
		if !found {
			continue
		}
		if l.slots.IsEmpty() || m.Offset < l.at.Offset {
			l.at = m.position
		}
		l.slots = l.slots.Union(m.Slots)
		l.queues[i].resumesAfter = m.Offset
	}
	l.transaction.database = l.at.Database
	l.syncedAt = l.marks().syncedAt(l.slots)
	return !l.slots.IsEmpty()
}
