package agent

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// minRedirectTime is how long a node that has served slots always goes on redirecting clients.
	minRedirectTime = 3 * time.Second
	// maxRedirectTime ends the wait for clients that follow redirects, and never learn from them.
	maxRedirectTime = 15 * time.Second
	// quietTime is how long no client must have been redirected for the node to stop.
	quietTime = 1500 * time.Millisecond
)

// keepRedirecting lets a node that last served slots at servedAt go on redirecting clients before it stops. Once the
// pod is gone, a client that has not learnt the new primary waits for timeouts. Clients can be slow to learn during a
// rolling update, since the node that they ask for the slot map may have just gone too. It stops early once the new
// primary has gone as well, because the shard then waits for this pod's successor.
func keepRedirecting(ctx context.Context, local localClient, shared *sharedState) {
	last := shared.snapshot()
	server, servedAt := last.server, last.servedAt
	lastCount := ""
	redirectedAt := servedAt
	for ctx.Err() == nil && !server.hasEnded() && !mayStop(time.Since(servedAt), time.Since(redirectedAt)) {
		if node, err := recentSample(ctx, local, shared); err == nil && hasLostPrimary(node) {
			return
		}
		count := local.redirectCount(ctx)
		if count != lastCount {
			lastCount = count
			redirectedAt = time.Now()
		}
		wait.For(ctx, 100*time.Millisecond)
	}
	if needed := redirectedAt.Sub(servedAt); needed > minRedirectTime {
		slog.Info("Clients were slow to learn the new primary", "redirectedFor", needed.Round(time.Millisecond))
	}
}

// hasLostPrimary reports whether a replica has neither of its links to its primary, and no sibling that could take
// over. Either link alone is also down for a moment after a handover.
func hasLostPrimary(node *redisadmin.Node) bool {
	isUpInShard := func(e redisadmin.Entry) bool {
		// A link counts as connected while it is dialled, and the address of a pod that is gone never answers.
		isUp := e.Connected && e.Silence(node.Info.Time) < time.Second
		return isUp && (e.ID == node.Self.PrimaryID || e.PrimaryID == node.Self.PrimaryID)
	}
	return isUnlinkedReplica(node.Info) && !slices.ContainsFunc(node.Others, isUpInShard)
}

// mayStop reports whether clients have had their time to turn to the new primary.
func mayStop(sinceServed, sinceRedirect time.Duration) bool {
	if sinceServed >= maxRedirectTime {
		return true
	}
	return sinceServed >= minRedirectTime && sinceRedirect >= quietTime
}
