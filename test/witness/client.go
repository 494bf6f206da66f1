// Package witness looks at a cluster as an application does, through go-redis, and shares no code with
// the product.
package witness

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
)

type silent struct{}

func (silent) Printf(context.Context, string, ...any) {}

func init() { redis.SetLogger(silent{}) }

// Connect returns a cluster client with the settings by which docs/performance.md defines a gap in writes.
// The caller's options give the address and the credentials.
func Connect(options redis.ClusterOptions) *redis.ClusterClient {
	options.DialTimeout = cmp.Or(options.DialTimeout, time.Second)
	options.DialerRetries = 1
	options.ReadTimeout = cmp.Or(options.ReadTimeout, 3*time.Second)
	options.DisableIdentity = true
	return redis.NewClusterClient(&options)
}

// ConnectPlain is Connect for a standalone server. The client knows one address, and repeats no command by itself.
func ConnectPlain(options redis.Options) *redis.Client {
	options.DialTimeout = cmp.Or(options.DialTimeout, time.Second)
	options.DialerRetries = 1
	options.ReadTimeout = cmp.Or(options.ReadTimeout, 3*time.Second)
	options.MaxRetries = -1
	options.PoolSize = 1000 // after as many dials that fail, go-redis would dial only once a second
	options.DisableIdentity = true
	return redis.NewClient(&options)
}

// Await calls check until it succeeds, and returns its last error if the time runs out.
func Await(ctx context.Context, limit time.Duration, check func() error) error {
	began := time.Now()
	for {
		err := check()
		if err == nil || time.Since(began) > limit {
			return err
		}
		delay := min(10*time.Millisecond+time.Since(began)/4, 300*time.Millisecond)
		select {
		case <-ctx.Done():
			return errors.Join(err, ctx.Err())
		case <-time.After(delay):
		}
	}
}
