// Package follow keeps a cluster up to date with a running server, by reading the server's replication stream.
//
// A lane reads the stream of one primary of the source, and a sink writes to one shard of the target. Each write also
// records, in the target and in the same step, up to where its slots have had the stream. So a command takes effect
// once, whatever fails. A key whose value is in doubt is recorded as stale. It is read again from the source together
// with the stream's offset, and replaced when its lane gets to that offset.
package follow

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/signed"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Source is the server that is followed.
type Source interface {
	// Locate returns the address of one of its nodes.
	Locate(ctx context.Context) (string, error)
	// Dial connects to a node, and logs in.
	Dial(ctx context.Context, address string) (*resp.Conn, error)
}

// Target is the cluster that follows.
type Target interface {
	// Primaries returns the owners of all slots.
	Primaries(ctx context.Context) ([]*redisadmin.Node, error)
	// Connect returns a new client, which can write only until the cluster is opened to its own clients.
	Connect() *redisadmin.Admin
	// Databases says which databases the cluster has.
	Databases() failure.Databases
}

// Follower follows a source until the cut-over, and then keeps it from taking writes.
type Follower struct {
	source    Source
	target    Target
	board     board
	startedAt time.Time
	// session is the one that runs, or else the last. It is nil until the target has been read.
	session atomic.Pointer[session]
	// hasCutOver is closed once the board has a CutOver.
	hasCutOver chan struct{}

	// cutOverMu is held during an attempt to cut over. None begins before nextCutOver.
	cutOverMu   sync.Mutex
	nextCutOver time.Time

	comparer comparer
}

// New returns a Follower. If the cluster has cut over already, past says how.
func New(source Source, target Target, past *v1.CutOver) *Follower {
	f := &Follower{source: source, target: target, startedAt: time.Now(), hasCutOver: make(chan struct{})}
	if past != nil {
		f.finish(*past)
	}
	return f
}

// Run returns only when the context ends. Whatever fails is reported and tried again.
func (f *Follower) Run(ctx context.Context) {
	following, stop := context.WithCancel(ctx)
	var group sync.WaitGroup
	group.Go(func() {
		for following.Err() == nil && f.board.read().CutOver == nil {
			err := f.runSession(following)
			f.board.clearProblems()
			if following.Err() == nil {
				f.board.setProblem("session", failure.WithReason(workerapi.TargetFailed, err))
				wait.For(following, 200*time.Millisecond)
			}
			if errors.Is(err, errLostTrack) {
				f.yield(following)
			}
		}
	})
	select {
	case <-ctx.Done():
	case <-f.hasCutOver:
	}
	stop()
	group.Wait()
	f.guard(ctx)
}

// yield waits while a later worker writes to the target: this one may be on a Node that Kubernetes has given up. Their
// clocks may differ, so it waits only for a while.
func (f *Follower) yield(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	probe := &sink{target: f.target}
	last := f.session.Load().sinks[0]
	probe.recordKey = last.recordKey
	probe.connect(last.primary.Load().Node)
	defer probe.close()
	before := "unread"
	_ = wait.Until(ctx, 3*markInterval/2, func() (bool, error) { // the next session says what is wrong
		text, err := probe.readRecord(ctx)
		var stored record
		isOfEarlierWorker := json.Unmarshal([]byte(text), &stored) == nil && stored.StartedAt.Before(f.startedAt)
		isQuiet := text == before
		before = text
		return isQuiet || isOfEarlierWorker, err
	})
}

// Report says how the Follower stands.
func (f *Follower) Report() workerapi.Report {
	report := f.board.read()
	if s := f.session.Load(); s != nil {
		all := s.marks()
		for _, m := range all {
			report.SourceHistories = append(report.SourceHistories, m.History)
		}
		report.SourceHistories = slices.Compact(slices.Sorted(slices.Values(report.SourceHistories)))
		if syncedAt := all.syncedAt(redisadmin.AllSlots()); !syncedAt.IsZero() {
			report.HasCopy = true
			report.Lag = max(time.Since(syncedAt), 0)
		}
	}
	return report
}

// Instruct carries an instruction out, and returns the report after it.
func (f *Follower) Instruct(ctx context.Context, instruction workerapi.Instruction) workerapi.Report {
	if instruction.Consent != "" {
		f.board.giveConsent(instruction.Consent)
	}
	if instruction.CutOver {
		// Once the source is paused, the attempt must end in order, whether or not the caller waits for it.
		f.cutOver(context.WithoutCancel(ctx), instruction.Force)
	}
	return f.Report()
}

// Handler answers the requests of package workerapi that are signed with the key.
func (f *Follower) Handler(key func() string) http.Handler {
	keys := func(*http.Request) []string { return []string{key()} }
	mux := http.NewServeMux()
	mux.Handle("POST "+workerapi.FollowPath, signed.Handler(keys,
		func(r *http.Request, _ string, instruction workerapi.Instruction) (workerapi.Report, error) {
			return f.Instruct(r.Context(), instruction), nil
		}))
	mux.Handle("POST "+workerapi.ComparePath, signed.Handler(keys,
		func(_ *http.Request, _ string, request workerapi.CompareRequest) (workerapi.Comparison, error) {
			return f.Compare(request), nil
		}))
	return mux
}
