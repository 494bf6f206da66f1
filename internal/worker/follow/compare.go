package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// keysAtOnce is how many keys are compared at a time.
	keysAtOnce = 100
	// rechecks is how often a key has to differ at the very same offset. Once is not enough: it may be stale just then,
	// or expire between the two readings.
	rechecks = 3
)

// comparer holds the progress of the last comparison.
type comparer struct {
	mu        sync.Mutex
	isRunning bool
	progress  workerapi.Comparison
}

// Compare begins a comparison of the target with the source, or says how it stands.
func (f *Follower) Compare(request workerapi.CompareRequest) workerapi.Comparison {
	c := &f.comparer
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.isRunning || (c.progress.Done && !request.Start) {
		return c.progress
	}
	failed := func(why string) workerapi.Comparison { return workerapi.Comparison{Done: true, Failure: why} }
	if !request.Start {
		return failed("the worker has restarted")
	}
	if report := f.Report(); !report.HasCopy || report.CutOver != nil {
		return failed("the cluster is not following its source")
	}
	s := f.session.Load()
	select {
	case s.comparisons <- func(ctx context.Context) { c.finish(c.run(ctx, s, request.Repair)) }:
		c.isRunning, c.progress = true, workerapi.Comparison{}
		return c.progress
	case <-time.After(queryTimeout):
		return failed("the source or the cluster does not answer")
	}
}

func (c *comparer) finish(err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.isRunning, c.progress.Done = false, true
	if err != nil {
		c.progress.Failure = err.Error()
	}
}

func (c *comparer) add(keys int, differences map[key]string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.progress.Keys += int64(keys)
	c.progress.Different += int64(len(differences))
	for k, how := range differences {
		example := fmt.Sprintf("key %.80q in db%d %s", k.name, k.database, how)
		c.progress.Examples = workerapi.WithNotes(c.progress.Examples, example)
	}
}

func (c *comparer) run(ctx context.Context, s *session, repair bool) error {
	left := redisadmin.AllSlots()
	for _, l := range s.runningLanes() {
		conn, source, err := reach(ctx, s.source, l.node)
		if err != nil {
			return err
		}
		shard := shardComparison{comparer: c, lane: l, conn: conn, source: source.state, repair: repair}
		err = shard.run(ctx)
		if after, afterErr := readState(ctx, conn); afterErr == nil {
			left = left.Without(source.settledSlots().Intersect(after.settledSlots()))
		}
		if err := errors.Join(err, conn.Close()); err != nil {
			return err
		}
	}
	if !left.IsEmpty() {
		return errors.New("the source has failed over or moved slots meanwhile")
	}
	return nil
}

// shardComparison compares the keys of one shard of the source.
type shardComparison struct {
	*comparer
	lane   *lane
	conn   *resp.Conn
	source state
	repair bool
}

func (c shardComparison) run(ctx context.Context) error {
	slots := c.source.settledSlots()
	if err := c.lane.databases.Check("the source", c.source.databases()...); err != nil {
		return err
	}
	err := eachPage(ctx, c.conn, slots, func(page []key) error { return c.comparePage(ctx, page) })
	if err != nil {
		return err
	}
	for _, one := range c.lane.sinks {
		err := eachPage(ctx, one, slots.Intersect(one.slots), func(page []key) error {
			types, err := readTypes(ctx, c.conn, page)
			if err != nil {
				return err
			}
			return c.confirm(ctx, 0, slices.DeleteFunc(page, func(k key) bool { return types[k] != noSuchKey }))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// comparePage reads both sides without regard to the stream, which clears every key that is not being written.
func (c shardComparison) comparePage(ctx context.Context, page []key) error {
	var suspects []key
	for keys := range slices.Chunk(page, keysAtOnce) {
		digests, err := readDigests(ctx, c.conn, c.source, keys)
		if err != nil {
			return err
		}
		differences, err := c.differences(ctx, digests)
		if err != nil {
			return err
		}
		suspects = slices.AppendSeq(suspects, maps.Keys(differences))
	}
	return c.confirm(ctx, len(page), suspects)
}

// confirm records those of the suspects that do differ.
func (c shardComparison) confirm(ctx context.Context, compared int, suspects []key) error {
	var differences map[key]string
	for i := 0; i < rechecks && len(suspects) > 0; i++ {
		wait.For(ctx, time.Duration(i)*probeInterval)
		differences = map[key]string{}
		for keys := range slices.Chunk(suspects, keysAtOnce) {
			if err := c.compareInStream(ctx, keys, differences); err != nil {
				return err
			}
		}
		suspects = slices.Collect(maps.Keys(differences))
	}
	c.add(compared, differences)
	if !c.repair {
		return nil
	}
	writer := bulkWriter{session: c.lane.session}
	writer.add(opsFor(suspects, key.doubt)...)
	return writer.flush(ctx)
}

// compareInStream has the lane read keys from the source, and from the target when it gets to the same offset.
func (c shardComparison) compareInStream(ctx context.Context, keys []key, found map[key]string) error {
	l := c.lane
	// What cannot be read ends the comparison, and not the lane.
	var failed error
	done := make(chan error, 1)
	errand := func(ctx context.Context) error {
		digests, err := readDigests(ctx, l.side, c.source, keys)
		failed = err
		end := l.at.Offset
		for len(digests) > 0 {
			end = digests[0].offset
			count := 1
			for count < len(digests) && digests[count].offset == end {
				count++
			}
			due := digests[:count]
			digests = digests[count:]
			l.schedule(end, func(ctx context.Context) error {
				if err := l.flush(ctx); err != nil {
					return err
				}
				differences, err := c.differences(ctx, due)
				maps.Copy(found, differences)
				failed = cmp.Or(failed, err)
				return nil
			})
		}
		l.schedule(end, func(context.Context) error {
			done <- failed
			return nil
		})
		return l.keepAppointments(ctx)
	}
	for errands := l.errands; ; errands = nil {
		select {
		case errands <- errand:
		case err := <-done:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-l.stopped.Done():
			return errors.New("the link to the source has broken meanwhile")
		}
	}
}

// differences reads the target's side of some of the source's keys.
func (c shardComparison) differences(ctx context.Context, source []digest) (map[key]string, error) {
	found := map[key]string{}
	for _, one := range c.lane.sinks {
		own := map[key]digest{}
		for _, d := range source {
			if one.slots.Contains(d.slot()) {
				own[d.key] = d
				found[d.key] = "could not be read"
			}
		}
		if len(own) == 0 {
			continue
		}
		target := state{Info: one.primary.Load().Info}
		target.Clustered = !c.lane.databases.IsStandalone
		// Before 7.0, expiry times are replicated and read as times to live.
		var tolerance time.Duration
		if !c.source.Engine.AtLeast(7, 0) || !target.Engine.AtLeast(7, 0) {
			tolerance = 2 * time.Second
		}
		digests, err := readDigests(ctx, one, target, slices.Collect(maps.Keys(own)))
		if err != nil {
			return nil, err
		}
		for _, d := range digests {
			if found[d.key] = difference(own[d.key], d, tolerance); found[d.key] == "" {
				delete(found, d.key)
			}
		}
	}
	return found, nil
}
