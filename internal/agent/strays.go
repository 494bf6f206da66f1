package agent

import (
	"context"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

// keepSearchingForStrays notes in the status when the server has keys of slots that it does not own, such as a person
// leaves. The operator then sees to them. A search takes thousands of commands, too many for it to send to every node.
func keepSearchingForStrays(ctx context.Context, local localClient, shared *sharedState) {
	for wait.For(ctx, agentapi.StraySearchInterval); ctx.Err() == nil; wait.For(ctx, agentapi.StraySearchInterval) {
		if local.mayHaveStrays(ctx) {
			shared.update(func(s *state) { s.StraysSuspectedAt = time.Now() })
		}
	}
}

// mayHaveStrays also reports true if the search fails.
func (c localClient) mayHaveStrays(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, connectionPatience)
	defer cancel()
	node, err := c.observe(ctx)
	if err != nil {
		return true
	}
	strays, err := c.admin.FindStrays(ctx, node)
	if err != nil || !strays.IsEmpty() {
		return true
	}
	hidden, err := c.admin.CountHiddenKeys(ctx, node)
	return err != nil || hidden > 0
}
