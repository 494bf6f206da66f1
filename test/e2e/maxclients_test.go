//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// crowd keeps every server at a maxclients of up to 30 until the context ends, by taking each place that becomes free.
func (c *cluster) crowd(ctx context.Context) {
	c.t.Helper()
	for _, pod := range c.pods() {
		addr := net.JoinHostPort(pod.Status.PodIP, "6379")
		for range 30 {
			go holdAPlace(ctx, addr)
		}
		eventually(c.t, func() error {
			newcomer, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
			if err != nil {
				return err
			}
			defer newcomer.Close()
			_ = newcomer.SetDeadline(time.Now().Add(time.Second)) // the read reports a failure
			if said, err := io.ReadAll(newcomer); !strings.Contains(string(said), "max number of clients") {
				return fmt.Errorf("a new client of %s got %q: %w", pod.Name, said, err)
			}
			return nil
		})
	}
}

func holdAPlace(ctx context.Context, addr string) {
	for tick := time.Tick(100 * time.Millisecond); ctx.Err() == nil; <-tick {
		conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", addr)
		if err != nil {
			continue
		}
		stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
		_, _ = io.Copy(io.Discard, conn) // it lasts until either side closes the connection
		stop()
		_ = conn.Close()
	}
}

func TestAgentFailsOverAtMaxclients(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(c *cluster, pod, pid string){
		"pod deleted":   func(c *cluster, pod, _ string) { must(c.t, kube.Delete(c.ctx, c.pod(pod))) },
		"server killed": func(c *cluster, pod, pid string) { c.shell(pod, "kill -9 "+pid) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, redis8, "shards: 1, persistence: {mode: None}, config: {maxclients: 30}")
			primary, replica := c.primary(0), c.replica(0)
			c.command(primary, "SET", "key", "kept")
			c.awaitRecovery()
			pid := c.infoField(primary, "process_id")
			c.edit("paused: true") // the operator has connections of its own
			c.awaitState("Paused")
			must(t, c.withNodes(func(nodes map[string]*redis.Client) error {
				eventually(t, func() error { // from the primary's address: its server, and its agent
					clients := nodes[replica].ClientList(c.ctx).Val()
					if strings.Count(clients, " addr="+c.pod(primary).Status.PodIP+":") < 2 {
						return fmt.Errorf("the clients are %s", clients)
					}
					return nil
				})
				crowded, disperse := context.WithCancel(t.Context())
				defer disperse()
				c.crowd(crowded)
				end(c, primary, pid)
				eventually(t, func() error { return nodes[replica].Set(c.ctx, "other", 1, 0).Err() })
				return nil
			}))
			c.edit("paused: false")
			c.awaitKeys(2)
		})
	}
}
