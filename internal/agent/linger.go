package agent

import (
	"context"
	"log/slog"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// A node that has served slots goes on redirecting clients before it stops. Once the pod is gone, a client that has
// not learnt the new owner waits for timeouts. Clients can be slow to learn in a roll, since the node that they
// ask for the slot map may have just gone too.
const (
	minLinger = 3 * time.Second
	// maxLinger is for clients that follow redirects, and never learn from them.
	maxLinger = 15 * time.Second
	// quietTime is how long no client must have been redirected.
	quietTime = 1500 * time.Millisecond
)

// mayStop reports whether clients have had their time to turn to the new primary.
func mayStop(sinceServed, sinceRedirect time.Duration) bool {
	return sinceServed >= maxLinger || sinceServed >= minLinger && sinceRedirect >= quietTime
}

func (w *watcher) linger(ctx context.Context) {
	servedAt := w.snapshot().servedAt
	redirects, redirectedAt := "", servedAt
	for ctx.Err() == nil && !w.server.hasEnded() && !mayStop(time.Since(servedAt), time.Since(redirectedAt)) {
		if count := w.countRedirects(ctx); count != redirects {
			redirects, redirectedAt = count, time.Now()
		}
		wait.For(ctx, 100*time.Millisecond)
	}
	if needed := redirectedAt.Sub(servedAt); needed > minLinger {
		slog.Info("Clients were slow to learn the new primary", "redirectedFor", needed.Round(time.Millisecond))
	}
}

// countRedirects returns the server's count of MOVED replies as text, or "" if there is none to be had.
func (w *watcher) countRedirects(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	reply, _ := w.local.Pool(agentapi.Socket).Do(ctx, "INFO", "errorstats")
	text, _ := reply.Text()
	return redisadmin.ParseFields(text)["errorstat_MOVED"]
}
