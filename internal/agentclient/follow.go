package agentclient

import (
	"context"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/signed"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// Open has the agent at an IP address let clients write. The key is the operator's password, here and below.
func (c *Client) Open(ctx context.Context, ip, key string) error {
	_, err := signed.Post[struct{}, struct{}](ctx, &c.transport, urlOf(ip, agentapi.OpenPath), key, struct{}{})
	return err
}

// Instruct sends an instruction to a worker that follows a source.
func (c *Client) Instruct(ctx context.Context, ip, key string, what workerapi.Instruction) (workerapi.Report, error) {
	url := urlOf(ip, workerapi.FollowPath)
	return signed.Post[workerapi.Instruction, workerapi.Report](ctx, &c.transport, url, key, what)
}

// Compare asks such a worker about its comparison with the source.
func (c *Client) Compare(
	ctx context.Context, ip, key string, request workerapi.CompareRequest,
) (workerapi.Comparison, error) {
	url := urlOf(ip, workerapi.ComparePath)
	return signed.Post[workerapi.CompareRequest, workerapi.Comparison](ctx, &c.transport, url, key, request)
}
