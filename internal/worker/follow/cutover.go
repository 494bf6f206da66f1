package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// trialPause is how long the source is paused for an attempt that fails. It ends by itself, even if the worker does
	// first. The lanes have drainTimeout of it to catch up.
	trialPause   = 800 * time.Millisecond
	drainTimeout = 600 * time.Millisecond
	// checkPause covers the checks that follow, and lastingPause, which is as good as for ever, the time after them.
	checkPause   = 30 * time.Second
	lastingPause = 10 * 365 * 24 * time.Hour
	// cutOverInterval is how long the source's clients are left in peace between two attempts.
	cutOverInterval = 5 * time.Second
)

// cutOver makes one attempt.
func (f *Follower) cutOver(ctx context.Context, force bool) {
	f.cutOverMu.Lock()
	defer f.cutOverMu.Unlock()
	report, s := f.Report(), f.session.Load()
	if report.CutOver != nil || (time.Now().Before(f.nextCutOver) && !force) {
		return
	}
	var heldAt time.Time
	var err error
	switch {
	case !report.HasCopy:
		err = errors.New("not all the data has been copied")
	case report.Lag > time.Second:
		err = errors.New("the cluster is over a second behind its source")
	default:
		heldAt, err = s.hold(ctx)
		f.nextCutOver = time.Now().Add(cutOverInterval)
	}
	if err != nil && !force {
		f.board.update(func(r *workerapi.Report) { r.CutOverWaits = err.Error() })
		return
	}
	done := v1.CutOver{At: metav1.NewMicroTime(heldAt), Forced: err != nil}
	if done.Forced {
		done.At = metav1.NowMicro()
	}
	done.SourceHistories = f.Report().SourceHistories
	slog.Info("Cut over", "forced", done.Forced, "cause", err)
	f.finish(done)
}

func (f *Follower) finish(done v1.CutOver) {
	f.board.update(func(r *workerapi.Report) { r.CutOver, r.CutOverWaits = &done, "" })
	close(f.hasCutOver)
}

// hold pauses the source's writes for good, and returns once the target has all that came before. If it fails, the
// source takes writes again.
func (s *session) hold(ctx context.Context) (heldAt time.Time, err error) {
	s.hurries.Store(true)
	defer s.hurries.Store(false)
	lanes := s.runningLanes()
	conns := make([]*resp.Conn, len(lanes))
	for i, l := range lanes {
		var now node
		if conns[i], now, err = reach(ctx, s.source, l.node); err != nil {
			return heldAt, err
		}
		defer conns[i].Close()
		if !now.Engine.AtLeast(6, 2) {
			return heldAt, fmt.Errorf("%s cannot pause only writes: stop its writers, and use --force", now.Engine)
		}
		if err := s.databases.Check(now.address, now.databases()...); err != nil {
			return heldAt, err
		}
	}
	surveyor := surveyor{source: s.source}
	defer surveyor.close()
	nodes, err := surveyor.survey(ctx)
	if err := cmp.Or(err, checkPrimaries(nodes, lanes)); err != nil {
		return heldAt, err
	}
	// By the time that this returns, every lane is in a hurry.
	if err := s.drain(ctx, time.Second); err != nil {
		return heldAt, err
	}

	heldAt = time.Now()
	if err := sendToAll(ctx, conns, pauseCommand(trialPause)); err != nil {
		return heldAt, fmt.Errorf("pause the source's writes: %w", err)
	}
	if err := s.drain(ctx, drainTimeout); err != nil {
		return heldAt, err
	}
	if err := s.confirmHold(ctx, conns, lanes, &surveyor); err != nil {
		return heldAt, errors.Join(err, s.release(ctx, lanes))
	}
	_ = sendToAll(ctx, conns, pauseCommand(lastingPause)) // the guard sends it again
	return heldAt, nil
}

// confirmHold checks again under a longer pause, since the first may have run out by now.
func (s *session) confirmHold(ctx context.Context, conns []*resp.Conn, lanes []*lane, surveyor *surveyor) error {
	if err := sendToAll(ctx, conns, pauseCommand(checkPause)); err != nil {
		return err
	}
	if err := s.drain(ctx, drainTimeout); err != nil {
		return err
	}
	nodes, err := surveyor.surveyAgain(ctx)
	if err := cmp.Or(err, checkPrimaries(nodes, lanes)); err != nil {
		return err
	}
	return s.settle(ctx)
}

// checkPrimaries fails unless the lanes are on all the source's primaries, and on no others. A server that has been
// replaced can take itself for the primary for a while.
func checkPrimaries(nodes []node, lanes []*lane) error {
	shards, err := shardsOf(nodes)
	lacksLane := func(found shard) bool {
		return !slices.ContainsFunc(lanes, func(l *lane) bool { return l.node.RunID == found.RunID })
	}
	if err == nil && (len(shards) != len(lanes) || slices.ContainsFunc(shards, lacksLane)) {
		return errors.New("the source's primaries are changing")
	}
	return err
}

func pauseCommand(d time.Duration) resp.Command {
	return resp.Command{"CLIENT", "PAUSE", strconv.FormatInt(d.Milliseconds(), 10), "WRITE"}
}

func sendToAll(ctx context.Context, conns []*resp.Conn, command resp.Command) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	var group errgroup.Group
	for _, conn := range conns {
		group.Go(func() error {
			_, err := conn.Do(ctx, command...)
			return err
		})
	}
	return group.Wait()
}

// release lifts the pause. It connects anew, because a command that timed out has closed its connection.
func (s *session) release(ctx context.Context, lanes []*lane) error {
	var group errgroup.Group
	for _, l := range lanes {
		group.Go(func() error {
			conn, _, err := reach(ctx, s.source, l.node)
			if err == nil {
				defer conn.Close()
				_, err = ask(ctx, conn, 0, resp.Command{"CLIENT", "UNPAUSE"})
			}
			if err != nil {
				return fmt.Errorf("%s may stay paused for %s: %w", l.node.address, checkPause, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// drain waits until the target has every write up to now.
func (s *session) drain(ctx context.Context, timeout time.Duration) error {
	now := time.Now()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	err := wait.Until(ctx, time.Millisecond, func() (bool, error) {
		return s.marks().syncedAt(redisadmin.AllSlots()).After(now), nil
	})
	if err != nil {
		return fmt.Errorf("the cluster did not catch up with its source within %s", timeout)
	}
	return nil
}

// settle checks that each primary of the target still has all that it was sent, and gives its replicas a moment.
func (s *session) settle(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	return s.eachSink(func(_ int, one *sink) error {
		if err := one.write(ctx, nil, nil); err != nil {
			return err
		}
		if one.staleKeys.Load() > 0 {
			return errors.New("some keys have yet to be read again")
		}
		now, err := readState(ctx, one)
		if err != nil {
			return err
		}
		// WAIT is for the writes of its own connection.
		replicas := strconv.Itoa(now.Replication.OnlineReplicas)
		_, err = ask(ctx, one, 0, resp.Command{"APPEND", one.recordKey, ""}, resp.Command{"WAIT", replicas, "200"})
		return err
	})
}
