package witness

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	floodConnections = 4
	// floodKeys is how many keys each connection writes to, and floodPipeline how many of them at a time.
	floodKeys     = 25_000
	floodPipeline = 250
)

// FloodedKeys is how many keys a Flood writes to.
const FloodedKeys = floodConnections * floodKeys

// Flood writes in pipelines, as fast as the servers take it. Each key is a hash with a counter and some filling.
type Flood struct {
	began   time.Time
	stop    context.CancelFunc
	running sync.WaitGroup
	// tallies has an entry for each key. Each connection changes only its own.
	tallies []tally
}

// tally counts the increments of a key. One that failed may have been carried out all the same.
type tally struct{ acknowledged, failed int64 }

func floodKey(i int) string { return fmt.Sprint("flood:", i) }

// StartFlood writes until Stop is called or the context ends.
func StartFlood(ctx context.Context, client redis.UniversalClient) *Flood {
	f := &Flood{began: time.Now(), tallies: make([]tally, FloodedKeys)}
	ctx, f.stop = context.WithCancel(ctx)
	for connection := range floodConnections {
		f.running.Go(func() {
			for next := 0; ctx.Err() == nil; next = (next + floodPipeline) % floodKeys {
				f.write(context.WithoutCancel(ctx), client, connection*floodKeys+next)
			}
		})
	}
	return f
}

func (f *Flood) write(ctx context.Context, client redis.UniversalClient, firstKey int) {
	filling := strings.Repeat("v", 200)
	pipe := client.Pipeline()
	increments := make([]*redis.IntCmd, floodPipeline)
	for i := range increments {
		key := floodKey(firstKey + i)
		pipe.HSet(ctx, key, "filling", filling)
		increments[i] = pipe.HIncrBy(ctx, key, "count", 1)
	}
	_, _ = pipe.Exec(ctx) // each write has its own error
	for i, increment := range increments {
		if increment.Err() == nil {
			f.tallies[firstKey+i].acknowledged++
		} else {
			f.tallies[firstKey+i].failed++
		}
	}
}

// Stop ends the writing. It returns the acknowledged writes a second, and how many increments failed.
func (f *Flood) Stop() (rate float64, failed int64) {
	f.stop()
	f.running.Wait()
	var acknowledged int64
	for _, t := range f.tallies {
		acknowledged += t.acknowledged
		failed += t.failed
	}
	return 2 * float64(acknowledged) / time.Since(f.began).Seconds(), failed
}

// Check fails if any increment was lost, or carried out twice. It is called after Stop.
func (f *Flood) Check(ctx context.Context, client redis.UniversalClient) error {
	pipe := client.Pipeline()
	reads := make([]*redis.StringCmd, len(f.tallies))
	for i := range reads {
		reads[i] = pipe.HGet(ctx, floodKey(i), "count")
	}
	_, _ = pipe.Exec(ctx) // each read has its own error
	for i, t := range f.tallies {
		count, _ := reads[i].Int64() // a key that cannot be read counts as zero
		if count < t.acknowledged || count > t.acknowledged+t.failed {
			return fmt.Errorf("after %d increments, and %d that failed: %s", t.acknowledged, t.failed, reads[i])
		}
	}
	return nil
}
