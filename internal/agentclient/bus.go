package agentclient

import (
	"context"
	"net"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/signed"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Ping sends a ping, signed with the key, to the agent at an IP address.
func (c *Client) Ping(ctx context.Context, ip, key string, ping agentapi.Ping) (agentapi.Report, error) {
	return signed.Post[agentapi.Ping, agentapi.Report](ctx, &c.transport, urlOf(ip, agentapi.PingPath), key, ping)
}

// Bus is the redisadmin.Bus of standalone servers. It asks the agent beside each server.
type Bus struct {
	*Client
	// Key signs the requests.
	Key string
}

// Read implements redisadmin.Bus.
func (b Bus) Read(ctx context.Context, addr string) (clusterInfo, clusterNodes string, err error) {
	reply, err := b.ask(ctx, addr, agentapi.BusRequest{})
	return reply.ClusterInfo, reply.ClusterNodes, err
}

// Run implements redisadmin.Bus.
func (b Bus) Run(ctx context.Context, addr string, command resp.Command) error {
	before, err := b.ask(ctx, addr, agentapi.BusRequest{})
	if err == nil {
		_, err = b.ask(ctx, addr, agentapi.BusRequest{Command: command, After: before.At})
	}
	return err
}

func (b Bus) ask(ctx context.Context, addr string, request agentapi.BusRequest) (agentapi.BusReply, error) {
	ip, _, _ := net.SplitHostPort(addr) // a malformed address fails when it is dialled
	url := urlOf(ip, agentapi.BusPath)
	return signed.Post[agentapi.BusRequest, agentapi.BusReply](ctx, &b.transport, url, b.Key, request)
}
