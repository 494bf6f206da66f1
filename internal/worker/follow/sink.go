package follow

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// errLostTrack means that the target is not as the session left it, so that a new session has to read it anew.
var errLostTrack = errors.New("the cluster has lost writes, or another worker has written to it")

// record is the value of a sink's record key.
type record struct {
	// Turn is random, so that no two records are equal.
	Turn  string `json:"turn"`
	Marks marks  `json:"marks"`
	// StartedAt is when the worker that wrote it began.
	StartedAt time.Time `json:"startedAt"`
}

// sink writes to one shard of the target, whichever of its nodes is the primary.
type sink struct {
	slots               redisadmin.SlotSet
	recordKey, staleKey string
	target              Target
	isStandalone        bool
	board               *board
	startedAt           time.Time
	// replayBytes is how much is kept for a primary that takes over without the last writes.
	replayBytes int

	primary atomic.Pointer[primary]
	// applied are the marks that are known to hold, and staleKeys is zero only if there are none.
	applied   atomic.Pointer[marks]
	staleKeys atomic.Int64

	// turn holds a value while a write is under way, which can be for long. It guards the fields below.
	turn chan struct{}
	// marks and record are as they will be once the recent batches have arrived. hasArrived is whether they have.
	marks       marks
	record      string
	recent      []batch
	recentBytes int
	hasArrived  bool
}

// primary is a sink's connection.
type primary struct {
	*redisadmin.Node
	admin *redisadmin.Admin
}

// open connects, and reads the record. It first adds a space to it, so that no other worker's next write goes through.
func (s *sink) open(ctx context.Context, node *redisadmin.Node) (err error) {
	s.slots = node.Self.Slots
	s.recordKey, s.staleKey = workerapi.RecordKeys(s.slots)
	s.turn = make(chan struct{}, 1)
	s.connect(node)
	_, _ = ask(ctx, s, 0, resp.Command{"APPEND", s.recordKey, " "}) // a server that refuses it refuses their writes too
	if s.record, err = s.readRecord(ctx); err != nil {
		return failure.OfWrite(node, err)
	}
	var stored record
	if json.Unmarshal([]byte(s.record), &stored) == nil { // anything else vouches for no slot
		s.marks = stored.Marks.within(s.slots)
	}
	s.applied.Store(new(s.marks))
	return nil
}

func (s *sink) connect(node *redisadmin.Node) {
	if old := s.primary.Swap(&primary{Node: node, admin: s.target.Connect()}); old != nil {
		old.admin.Close()
	}
}

func (s *sink) close() { s.primary.Load().admin.Close() }

// Pipeline implements server.
func (s *sink) Pipeline(ctx context.Context, commands ...resp.Command) ([]resp.Value, error) {
	p := s.primary.Load()
	replies, err := p.admin.Pool(p.Addr).Pipeline(ctx, commands...)
	return replies, failure.WithReason(workerapi.TargetFailed, err)
}

func (s *sink) readRecord(ctx context.Context) (string, error) {
	replies, err := ask(ctx, s, 0, resp.Command{"GET", s.recordKey})
	if err != nil || replies[0].IsNull() {
		return "", err
	}
	return replies[0].Text()
}

// note changes a mark for which nothing had to be written. The next write records it.
func (s *sink) note(ctx context.Context, m mark) error {
	if err := s.takeTurn(ctx); err != nil {
		return err
	}
	defer s.endTurn()
	s.marks = s.marks.with(m)
	if s.hasArrived {
		s.applied.Store(new(s.marks))
	}
	return nil
}

func (s *sink) takeTurn(ctx context.Context) error {
	select {
	case s.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return failure.WithReason(workerapi.TargetFailed, ctx.Err())
	}
}

func (s *sink) endTurn() { <-s.turn }

// write carries ops out, and changes the marks with them unless edit is nil. It outlasts a failover or a full server.
// If the context ends first, the next write finishes this one.
func (s *sink) write(ctx context.Context, ops []op, edit func(marks) marks) error {
	if err := s.takeTurn(ctx); err != nil {
		return err
	}
	defer s.endTurn()
	if edit != nil {
		s.marks = edit(s.marks)
	}
	if s.isStandalone {
		ops = mergeSets(ops)
	}
	// Plain data always encodes.
	encoded, _ := json.Marshal(record{Turn: rand.Text(), Marks: s.marks, StartedAt: s.startedAt})
	next := newBatch(s.recordKey, s.staleKey, s.record, string(encoded), ops)
	s.record = next.after
	for s.hasArrived && len(s.recent) > 0 && s.recentBytes+next.bytes > s.replayBytes {
		s.recentBytes -= s.recent[0].bytes
		s.recent[0] = batch{}
		s.recent = s.recent[1:]
	}
	s.recent = append(s.recent, next)
	s.recentBytes += next.bytes
	s.hasArrived = false

	refused, err := s.send(ctx, next)
	for delay := 20 * time.Millisecond; err != nil; delay = min(2*delay, 500*time.Millisecond) {
		if ctx.Err() != nil || errors.Is(err, errLostTrack) {
			return failure.WithReason(workerapi.TargetFailed, err)
		}
		s.board.setProblem(s.recordKey, failure.OfWrite(s.primary.Load().Node, err))
		wait.For(ctx, delay)
		refused, err = s.replay(ctx)
	}
	s.hasArrived = true
	s.applied.Store(new(s.marks))
	s.board.setProblem(s.recordKey, nil)
	if refused == nil {
		return nil
	}
	return s.explainRefusal(nthScripted(ops, refused.number).command, refused.cause)
}

// refusal is the server's answer to an op that was to replace a key. The key has stayed stale.
type refusal struct {
	number int
	cause  string
}

// replay finds the shard's primary, and sends it the batches that it lacks.
func (s *sink) replay(ctx context.Context) (last *refusal, err error) {
	// While another shard fails over, there is no list of primaries, and this one may be where it was.
	if primaries, err := s.target.Primaries(ctx); err == nil {
		i := slices.IndexFunc(primaries, func(n *redisadmin.Node) bool { return n.Self.Slots.Equal(s.slots) })
		if i < 0 {
			return nil, errLostTrack
		}
		s.connect(primaries[i])
	}
	stored, err := s.readRecord(ctx)
	if err != nil {
		return nil, err
	}
	if stored == s.record { // only the reply was lost
		s.staleKeys.Store(1)
		return nil, nil
	}
	first := slices.IndexFunc(s.recent, func(b batch) bool { return b.before == stored })
	if first < 0 {
		return nil, errLostTrack
	}
	for _, b := range s.recent[first:] {
		if last, err = s.send(ctx, b); err != nil {
			break
		}
	}
	return last, err
}

// send sends a batch once.
func (s *sink) send(ctx context.Context, b batch) (*refusal, error) {
	const timePerByte = time.Second / (4 << 20)
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second+time.Duration(b.bytes)*timePerByte)
	defer cancel()
	replies, err := s.Pipeline(ctx, b.commands...)
	if err != nil {
		return nil, err
	}
	last := len(replies) - 1
	result, err := replies[last].Elements()
	if err != nil {
		return nil, err
	}
	if len(result) != 3 {
		return nil, errors.New("the script's reply is malformed")
	}
	staleKeys, countErr := result[0].Int()
	refusedOp, opErr := result[1].Int()
	cause, causeErr := result[2].Text()
	if err := errors.Join(countErr, opErr, causeErr); err != nil {
		return nil, err
	}
	s.staleKeys.Store(staleKeys)
	for i, reply := range replies[:last] {
		// Each shard of a source deletes a library, and only the first finds it here.
		if err := reply.Err(); err != nil && !strings.Contains(err.Error(), "Library not found") {
			s.board.noteSkipped(b.commands[i][0] + ": " + words.Shorten(err.Error(), 150))
		}
	}
	if refusedOp == 0 {
		return nil, nil
	}
	return &refusal{int(refusedOp), cause}, nil
}

func (s *sink) explainRefusal(command resp.Command, cause string) error {
	node := s.primary.Load().Node
	switch {
	case strings.Contains(cause, "Bad data format"):
		return failure.OfValue(node.Info.Engine, command[1], command[3])
	case strings.Contains(cause, "payload version"):
		return failure.OfFormat(node.Info.Engine, rdb.PayloadVersion(command[3]))
	default:
		return failure.OfWrite(node, fmt.Errorf("key %.80q: %s", command[1], cause))
	}
}

// checkFormat fails if the target cannot read an RDB version. The key that it tries expires at once.
func (s *sink) checkFormat(ctx context.Context, version int) error {
	_, err := ask(ctx, s, 0, key{name: s.recordKey + ":trial"}.restore(rdb.SamplePayload(version), 1).command)
	if resp.ErrorCode(err) == "ERR" {
		return failure.OfFormat(s.primary.Load().Info.Engine, version)
	}
	return failure.WithReason(workerapi.TargetFailed, err)
}
