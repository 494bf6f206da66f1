package agent

import (
	"context"
	"fmt"
	"net"
	"slices"

	"github.com/slotkeeper/slotkeeper/internal/agent/pipe"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// relay passes connections on to the server from other ports of the pod. Redis announces one port for
// clients and replicas alike, so where that is a NodePort, replicas dial the pod's address with it.
type relay struct{ ports []int }

// open listens on a port for as long as the agent runs.
func (r *relay) open(ctx context.Context, port int) error {
	if port == agentapi.RedisPort || slices.Contains(r.ports, port) {
		return nil
	}
	toServer := func(ctx context.Context, conn net.Conn) { pipe.Join(ctx, conn, agentapi.RedisAddr("localhost")) }
	if _, err := pipe.Listen(ctx, fmt.Sprintf(":%d", port), toServer); err != nil {
		return fmt.Errorf("listen for replicas: %w", err)
	}
	r.ports = append(r.ports, port)
	return nil
}
