package observe

import (
	"context"
	"time"
)

// turns lets only so many do costly work at once. Without that, after an event that touches every cluster, all of them
// would share the cores until each had missed its deadline, and then start over.
type turns chan struct{}

// longestTurn ends the turn of work that waits, and does not compute, so that a server which hangs keeps nobody out.
const longestTurn = 250 * time.Millisecond

// await returns once it is the caller's turn, or the context has ended. The caller calls end after its work.
func (t turns) await(ctx context.Context) (end func()) {
	select {
	case t <- struct{}{}:
	case <-ctx.Done():
		return func() {}
	}
	overdue := time.AfterFunc(longestTurn, func() { <-t })
	return func() {
		if overdue.Stop() {
			<-t
		}
	}
}
