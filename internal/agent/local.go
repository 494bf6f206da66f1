package agent

import (
	"context"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// replyTimeout is how long the agent waits for a server or another agent to answer.
	replyTimeout = 700 * time.Millisecond
	// connectionPatience is how long a reply may take before its connection is given up. At maxclients, a client would
	// take its place.
	connectionPatience = 15 * time.Second
)

// localClient talks to the pod's own server over its Unix socket, as the agent's ACL user.
type localClient struct{ admin *redisadmin.Admin }

func newLocalClient(password string) localClient {
	options := resp.Options{Username: agentapi.AgentUser, Password: password, Dial: dialSocket}
	return localClient{admin: redisadmin.New(options)}
}

func dialSocket(ctx context.Context, path string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "unix", path)
}

func (c localClient) close() { c.admin.Close() }

func (c localClient) pool() *resp.Pool { return c.admin.Pool(agentapi.Socket) }

// do sends one command, and waits up to replyTimeout for the reply.
func (c localClient) do(ctx context.Context, command ...string) (resp.Value, error) {
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	return c.pool().Do(ctx, command...)
}

// observe returns when the context ends, but leaves a slow server to answer, so that the connection stays open.
func (c localClient) observe(ctx context.Context) (*redisadmin.Node, error) {
	type answer struct {
		node *redisadmin.Node
		err  error
	}
	answered := make(chan answer, 1)
	go func() {
		patient, cancel := context.WithTimeout(context.WithoutCancel(ctx), connectionPatience)
		defer cancel()
		node, err := c.admin.Observe(patient, "the server", agentapi.Socket)
		answered <- answer{node, err}
	}()
	select {
	case a := <-answered:
		return a.node, a.err
	case <-ctx.Done():
		return nil, fmt.Errorf("ask the server: %w", ctx.Err())
	}
}

// progress returns how far the server has got with loading, syncing or saving. It is zero if there is no answer.
func (c localClient) progress(ctx context.Context) agentapi.Progress {
	fields := c.info(ctx)
	return agentapi.Progress{
		LoadedBytes:   fields.Int("loading_loaded_bytes"),
		ReceivedBytes: fields.Int("master_sync_read_bytes"),
		SavedKeys:     fields.Int("current_save_keys_processed"),
	}
}

// redirectCount returns the server's count of MOVED replies as text. It is "" if there are none, or there is no answer.
func (c localClient) redirectCount(ctx context.Context) string {
	return c.info(ctx, "errorstats")["errorstat_MOVED"]
}

// info returns the fields of INFO, or none if there is no answer.
func (c localClient) info(ctx context.Context, sections ...string) redisadmin.Fields {
	// Each failure leaves an empty value.
	reply, _ := c.do(ctx, append([]string{"INFO"}, sections...)...)
	text, _ := reply.Text()
	return redisadmin.ParseFields(text)
}

// refusesWrites reports whether the server refuses writes because it cannot save. It then refuses PING too.
func (c localClient) refusesWrites(ctx context.Context) bool {
	_, err := c.do(ctx, "PING")
	return resp.ErrorCode(err) == "MISCONF"
}

// admitsReplicas reports whether the shard's replication user is known to be switched on.
func (c localClient) admitsReplicas(ctx context.Context, shard int) bool {
	// Each failure leaves an empty value, so that the answer is no.
	reply, _ := c.pool().Do(ctx, "ACL", "GETUSER", agentapi.ReplicationUser(shard))
	fields, _ := reply.Fields()
	flags, _ := fields["flags"].Strings()
	return slices.Contains(flags, "on")
}

// admitReplicas switches the shard's replication user on.
func (c localClient) admitReplicas(ctx context.Context, shard int) error {
	_, err := c.do(ctx, "ACL", "SETUSER", agentapi.ReplicationUser(shard), "on")
	return err
}
