package witness

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// Writer writes one new key after another, retries a failed write, and reloads any slot map every second.
type Writer struct {
	stop    context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	record Record
	// recentGap is the longest gap since the last call of TakeGap.
	recentGap Gap
}

// Gap is a wait between two acknowledged writes.
type Gap struct {
	Began  time.Time
	Length time.Duration
	// Errors are the first five distinct errors that the client returned during the gap.
	Errors []string
}

func (g Gap) String() string {
	return fmt.Sprintf("a gap of %s from %s, with errors %q",
		g.Length.Round(time.Millisecond), g.Began.Format("15:04:05.000"), g.Errors)
}

// Record is what a Writer saw.
type Record struct {
	prefix string
	// Acknowledged is the number of writes, Errors the number of failed attempts.
	Acknowledged, Errors int
	LastError            error
	// ReadOnly counts the attempts that have reached a replica.
	ReadOnly int
	// LongestGap is the longest wait between two acknowledged writes.
	LongestGap time.Duration
}

func (r Record) String() string {
	gap := r.LongestGap.Round(time.Millisecond)
	return fmt.Sprintf("%d writes, %d errors, longest gap %s", r.Acknowledged, r.Errors, gap)
}

func (r Record) key(n int) string { return r.prefix + strconv.Itoa(n) }

// StartWriter writes until Stop is called or the context ends, and sleeps for rest after each write.
func StartWriter(ctx context.Context, client redis.UniversalClient, rest time.Duration) *Writer {
	w := &Writer{record: Record{prefix: rand.Text()[:6] + ":"}}
	ctx, w.stop = context.WithCancel(ctx)
	w.running.Go(func() { w.write(ctx, client, rest) })
	cluster, isCluster := client.(*redis.ClusterClient)
	if !isCluster {
		return w
	}
	w.running.Go(func() {
		tick := time.Tick(time.Second)
		for ctx.Err() == nil {
			select {
			case <-tick:
				cluster.ReloadState(ctx)
			case <-ctx.Done():
			}
		}
	})
	return w
}

func (w *Writer) write(ctx context.Context, client redis.UniversalClient, rest time.Duration) {
	var gap Gap
	for ; ctx.Err() == nil; time.Sleep(rest) {
		r := w.Record()
		err := client.Set(context.WithoutCancel(ctx), r.key(r.Acknowledged), r.Acknowledged, 0).Err()
		if err != nil {
			r.Errors++
			r.LastError = err
			if redis.IsReadOnlyError(err) {
				r.ReadOnly++
			}
			if len(gap.Errors) < 5 && !slices.Contains(gap.Errors, err.Error()) {
				gap.Errors = append(gap.Errors, err.Error())
			}
		} else {
			r.Acknowledged++
			if !gap.Began.IsZero() {
				gap.Length = time.Since(gap.Began)
			}
		}
		r.LongestGap = max(r.LongestGap, gap.Length)
		w.mu.Lock()
		w.record = r
		if gap.Length > w.recentGap.Length {
			w.recentGap = gap
		}
		w.mu.Unlock()
		if err == nil {
			gap = Gap{Began: time.Now()}
		}
	}
}

// TakeGap returns the longest gap that has ended since the last call.
func (w *Writer) TakeGap() Gap {
	w.mu.Lock()
	defer w.mu.Unlock()
	gap := w.recentGap
	w.recentGap = Gap{}
	return gap
}

// Record returns what has happened so far.
func (w *Writer) Record() Record {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.record
}

// AwaitWrites waits until enough further writes have been acknowledged to have reached every shard.
func (w *Writer) AwaitWrites(ctx context.Context) error {
	want := w.Record().Acknowledged + 50
	return Await(ctx, 2*time.Minute, func() error {
		if r := w.Record(); r.Acknowledged < want {
			return errors.Join(fmt.Errorf("writes are stuck after %s", r), r.LastError)
		}
		return nil
	})
}

// Stop ends the writing.
func (w *Writer) Stop() Record {
	w.stop()
	w.running.Wait()
	return w.record
}

// Lost reads every acknowledged write back, and returns the numbers of those that are missing or wrong.
func (r Record) Lost(ctx context.Context, client redis.UniversalClient) (lost []int, err error) {
	const batch = 2000
	for first := 0; first < r.Acknowledged; first += batch {
		pipe := client.Pipeline()
		var reads []*redis.StringCmd
		for n := first; n < min(first+batch, r.Acknowledged); n++ {
			reads = append(reads, pipe.Get(ctx, r.key(n)))
		}
		_, _ = pipe.Exec(ctx) // each read has its own error
		for i, read := range reads {
			if err := read.Err(); err != nil && !errors.Is(err, redis.Nil) {
				return nil, fmt.Errorf("read write %d back: %w", first+i, err)
			}
			if read.Val() != strconv.Itoa(first+i) {
				lost = append(lost, first+i)
			}
		}
	}
	return lost, nil
}
