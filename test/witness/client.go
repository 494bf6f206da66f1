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

// Connect returns the client by which gaps in writes are defined. The options name the address and the login.
func Connect(options redis.ClusterOptions) *redis.ClusterClient {
	options.DialTimeout, options.DialerRetries, options.ReadTimeout = time.Second, 1, cmp.Or(options.ReadTimeout, 3*time.Second)
	options.DisableIdentity = true
	return redis.NewClusterClient(&options)
}

// Await calls check until it succeeds, and returns its last error if the time runs out.
func Await(ctx context.Context, limit time.Duration, check func() error) error {
	for began := time.Now(); ; {
		err := check()
		if err == nil || time.Since(began) > limit {
			return err
		}
		select {
		case <-ctx.Done():
			return errors.Join(err, ctx.Err())
		case <-time.After(min(10*time.Millisecond+time.Since(began)/4, 300*time.Millisecond)):
		}
	}
}
