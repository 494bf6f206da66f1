package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	surveyInterval = time.Second
	// replayBytes is how much of their last writes all sinks keep together.
	replayBytes = 4 << 20
)

// session follows the source for as long as the target stays as the session left it.
type session struct {
	source    Source
	board     *board
	databases failure.Databases
	sinks     []*sink
	// sinkOf has each slot's index in sinks.
	sinkOf [redisadmin.SlotCount]uint16
	// hurries makes the lanes look at their sources more often, for a cut-over.
	hurries atomic.Bool
	// comparisons takes work that is to end with the session.
	comparisons chan func(context.Context)

	mu    sync.Mutex
	lanes map[redisadmin.NodeID]*lane
	// claims has the slots that each lane may write to.
	claims map[*lane]redisadmin.SlotSet
}

// runSession always ends with an error.
func (f *Follower) runSession(ctx context.Context) error {
	primaries, err := f.target.Primaries(ctx)
	if err != nil {
		return fmt.Errorf("find the cluster's primaries: %w", err)
	}
	s := &session{
		source: f.source, board: &f.board, databases: f.target.Databases(),
		comparisons: make(chan func(context.Context)),
		lanes:       map[redisadmin.NodeID]*lane{},
		claims:      map[*lane]redisadmin.SlotSet{},
	}
	defer func() {
		for _, opened := range s.sinks {
			opened.close()
		}
	}()
	for i, primary := range primaries {
		next := &sink{
			target: f.target, isStandalone: s.databases.IsStandalone, board: &f.board, startedAt: f.startedAt,
			replayBytes: max(replayBytes/len(primaries), batchBytes),
		}
		s.sinks = append(s.sinks, next)
		if err := next.open(ctx, primary); err != nil {
			return err
		}
		for slot := range next.slots.All() {
			s.sinkOf[slot] = uint16(i)
		}
	}
	f.session.Store(s)
	f.board.setProblem("session", nil)
	return s.run(ctx)
}

// marks returns those that hold, of all sinks.
func (s *session) marks() (all marks) {
	for _, one := range s.sinks {
		all = append(all, *one.applied.Load()...)
	}
	return all
}

// eachSink works on all sinks in parallel.
func (s *session) eachSink(work func(i int, one *sink) error) error {
	if len(s.sinks) == 1 {
		return work(0, s.sinks[0])
	}
	var group errgroup.Group
	for i, one := range s.sinks {
		group.Go(func() error { return work(i, one) })
	}
	return group.Wait()
}

// claim lets a lane write to those of some slots that no other lane has, and to no others. It returns them.
func (s *session) claim(l *lane, slots redisadmin.SlotSet) redisadmin.SlotSet {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.claims, l)
	for _, taken := range s.claims {
		slots = slots.Without(taken)
	}
	if !slots.IsEmpty() {
		s.claims[l] = slots
	}
	return slots
}

func (s *session) runningLanes() []*lane {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.lanes))
}

// setback is when a primary whose lane has failed gets the next one.
type setback struct {
	delay   time.Duration
	retryAt time.Time
}

// after waits longer each time if an attempt makes the source fork.
func (b setback) after(l *lane, now time.Time) setback {
	switch {
	case now.Sub(l.startedAt) > 5*time.Minute && !l.followingSince.IsZero():
		b.delay = 0
	case l.hasForked:
		b.delay = min(max(2*b.delay, time.Second), 5*time.Minute)
	case l.followingSince.IsZero() || now.Sub(l.followingSince) < time.Second:
		return setback{delay: b.delay, retryAt: now.Add(250 * time.Millisecond)}
	default:
		return setback{delay: b.delay, retryAt: now}
	}
	return setback{delay: b.delay, retryAt: now.Add(b.delay)}
}

// run keeps a lane on each primary of the source.
func (s *session) run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var group sync.WaitGroup
	defer group.Wait()
	defer cancel()
	surveyor := surveyor{source: s.source}
	defer surveyor.close()
	ended := make(chan *lane)
	setbacks := map[redisadmin.NodeID]setback{}
	for {
		shards := s.findShards(ctx, &surveyor)
		s.stopDeposed(shards)
		s.noteEvictions(ctx)
		pause := surveyInterval
		for _, found := range shards {
			if left := time.Until(setbacks[found.id()].retryAt); left > 0 {
				pause = min(pause, left)
			} else if l := s.addLane(ctx, found); l != nil {
				group.Go(func() { l.runAndReport(ctx, ended) })
			}
		}
		for id := range setbacks {
			if len(shards) > 0 && !slices.ContainsFunc(shards, func(found shard) bool { return found.id() == id }) {
				delete(setbacks, id)
				s.board.setProblem(string(id), nil)
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		case compare := <-s.comparisons:
			group.Go(func() { compare(ctx) })
		case l := <-ended:
			if errors.Is(l.err, errLostTrack) {
				return l.err
			}
			s.removeLane(l)
			setbacks[l.node.id()] = setbacks[l.node.id()].after(l, time.Now())
		}
	}
}

// findShards surveys the source, and reports what is wrong with it.
func (s *session) findShards(ctx context.Context, surveyor *surveyor) (shards []shard) {
	nodes, err := surveyor.survey(ctx)
	if err == nil {
		shards, err = shardsOf(nodes)
	}
	for _, found := range shards {
		if s.isOwn(found.node) {
			s.board.setProblem("survey", failure.OfSource(errors.New("the source's address leads to this cluster")))
			return nil
		}
		err = cmp.Or(s.databases.Check(found.address, found.databases()...), err)
	}
	s.board.setProblem("survey", failure.OfSource(err))
	return shards
}

// noteEvictions reports a target that makes room by itself. The source's own evictions arrive as deletions.
func (s *session) noteEvictions(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, probeInterval)
	defer cancel()
	for _, one := range s.sinks {
		p := one.primary.Load()
		if p.Info.Memory.Max == 0 || p.Info.Memory.Policy == "noeviction" {
			continue
		}
		if now, err := readState(ctx, one); err == nil && now.RunID == p.Info.RunID && now.Evicted > p.Info.Evicted {
			s.board.noteSkipped("keys that this cluster has evicted: raise its maxmemory, and run compare --repair")
		}
	}
}

func (s *session) isOwn(n node) bool {
	return slices.ContainsFunc(s.sinks, func(one *sink) bool { return one.primary.Load().Info.RunID == n.RunID })
}

// stopDeposed stops each lane whose slots have all gone to other primaries. Its own server may not know that.
func (s *session) stopDeposed(shards []shard) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, l := range s.lanes {
		left := s.claims[l]
		for _, found := range shards {
			left = left.Without(found.slots)
		}
		isPrimary := slices.ContainsFunc(shards, func(found shard) bool { return found.id() == id })
		if !isPrimary && len(shards) > 0 && left.IsEmpty() {
			l.stop()
		}
	}
}

// addLane returns nil if the primary has a lane, or if that of its predecessor has yet to end.
func (s *session) addLane(ctx context.Context, found shard) *lane {
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, other := range s.lanes {
		if id == found.id() || !s.claims[other].Intersect(found.slots).IsEmpty() {
			return nil
		}
	}
	l := newLane(ctx, s, found.node)
	s.lanes[found.id()] = l
	return l
}

func (s *session) removeLane(l *lane) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.lanes, l.node.id())
	delete(s.claims, l)
}
