package witness

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
)

const counterCount = 200

// Counters increments keys all over the slots. A write that is lost or carried out twice shows in their sum.
type Counters struct {
	// acknowledged counts the increments that the server has confirmed.
	acknowledged atomic.Int64
	stop         func()
}

func counterKey(i int) string { return fmt.Sprint("counter:", i%counterCount) }

// StartCounters increments until Stop is called, and goes on after any error.
func StartCounters(ctx context.Context, client redis.UniversalClient) *Counters {
	c := &Counters{}
	running, cancel := context.WithCancel(ctx)
	var group sync.WaitGroup
	c.stop = func() {
		cancel()
		group.Wait()
	}
	group.Go(func() {
		for i := 0; running.Err() == nil; i++ {
			if client.Incr(ctx, counterKey(i)).Err() == nil {
				c.acknowledged.Add(1)
			}
			time.Sleep(200 * time.Microsecond)
		}
	})
	return c
}

// AwaitMore returns once each counter has been incremented twice more.
func (c *Counters) AwaitMore(ctx context.Context) error {
	goal := c.acknowledged.Load() + 2*counterCount
	return Await(ctx, time.Minute, func() error {
		if c.acknowledged.Load() < goal {
			return errors.New("the counters are not being incremented")
		}
		return nil
	})
}

// Stop returns how many increments were acknowledged.
func (c *Counters) Stop() int64 {
	c.stop()
	return c.acknowledged.Load()
}

// SumCounters returns the sum of the counters that a server has.
func SumCounters(ctx context.Context, client redis.UniversalClient) (sum int64, err error) {
	for i := range counterCount {
		count, err := client.Get(ctx, counterKey(i)).Int64()
		if err != nil && !errors.Is(err, redis.Nil) {
			return 0, err
		}
		sum += count
	}
	return sum, nil
}
