// Package wait lets time pass in ways that a context ends.
package wait

import (
	"context"
	"time"
)

// For returns after d, or as soon as the context ends.
func For(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// Until asks until the answer is yes or an error, or the context ends. It is for changes that nothing announces.
func Until(ctx context.Context, interval time.Duration, done func() (bool, error)) error {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
}
