package observe

import (
	"context"
	"time"

	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

// An answer counts only some time after its request, so that no agent, and no proxy that refuses every request, keeps
// the operator busy.
const (
	leastWaitForNews    = 200 * time.Millisecond
	leastWaitForFailure = 2 * time.Second
)

// Listener waits for news from one cluster's agents, between passes.
type Listener struct {
	// OnNews is called when an agent has news, or can no longer tell any.
	OnNews func()

	requests map[pass.Informant]request
}

// request waits for one agent. Its context ends with it.
type request struct {
	ended  <-chan struct{}
	cancel context.CancelFunc
}

// Listen waits for these agents and no others, until the next call. It keeps the requests that are still right,
// except those about keys: their waits begin together, so that one pass records the keys of all shards.
func (l *Listener) Listen(ctx context.Context, informants []pass.Informant) {
	kept := make(map[pass.Informant]request, len(informants))
	for _, informant := range informants {
		if earlier, exists := l.requests[informant]; exists && earlier.isWaiting() && !informant.Seen.HasRecord {
			kept[informant] = earlier
			delete(l.requests, informant)
		} else {
			kept[informant] = l.ask(context.WithoutCancel(ctx), informant)
		}
	}
	l.Stop()
	l.requests = kept
}

// Stop ends every request.
func (l *Listener) Stop() {
	for _, r := range l.requests {
		r.cancel()
	}
	l.requests = nil
}

func (l *Listener) ask(ctx context.Context, informant pass.Informant) request {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		began, leastWait := time.Now(), leastWaitForNews
		if err := agentclient.AwaitNews(ctx, informant.IP, informant.Seen); err != nil {
			leastWait = leastWaitForFailure
		}
		wait.For(ctx, leastWait-time.Since(began))
		isWanted := ctx.Err() == nil
		cancel() // first, so that the pass which follows asks again
		if isWanted {
			l.OnNews()
		}
	}()
	return request{ended: ctx.Done(), cancel: cancel}
}

func (r request) isWaiting() bool {
	select {
	case <-r.ended:
		return false
	default:
		return true
	}
}
