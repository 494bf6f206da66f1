package servers

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// Cluster is real servers under the real planner, with this type standing in for Kubernetes.
type Cluster struct {
	Goal   plan.Goal
	Shards [][]*Server

	t      testing.TB
	args   []string
	formed bool
}

// NewCluster starts the servers of a cluster, and leaves them unformed.
func NewCluster(t testing.TB, shards, replicas int, args ...string) *Cluster {
	t.Helper()
	c := &Cluster{t: t, args: args, Goal: plan.Goal{Replicas: replicas, Persistent: true, SettingsRevision: "1"}}
	t.Cleanup(func() {
		for _, server := range c.Servers() {
			if log := server.Log(); t.Failed() {
				t.Logf("%s\n%s", server.Addr, log[max(len(log)-3000, 0):])
			}
		}
	})
	c.Scale(shards)
	return c
}

// Scale changes the number of shards that is wanted, and starts the servers that are missing.
func (c *Cluster) Scale(shards int) {
	c.t.Helper()
	for c.Goal.Shards = shards; len(c.Shards) < shards; {
		var members []*Server
		for range c.Goal.Replicas + 1 {
			members = append(members, StartNode(c.t, c.args...))
		}
		c.Shards = append(c.Shards, members)
	}
}

// Observe asks every server.
func (c *Cluster) Observe(ctx context.Context, admin *redisadmin.Admin) plan.Observation {
	seen := plan.Observation{Now: time.Now(), Formed: c.formed}
	var asking sync.WaitGroup
	for index, members := range c.Shards {
		shard := &plan.Shard{Index: index, Exists: true, Size: len(members)}
		for ordinal, server := range members {
			m := &plan.Member{Name: fmt.Sprintf("node-%d-%d", index, ordinal), Shard: index, Ordinal: ordinal, Volume: plan.Bound, Pod: &plan.Pod{Running: true, Ready: true}}
			shard.Members = append(shard.Members, m)
			asking.Go(func() { ask(ctx, admin, m, server.Addr) })
		}
		seen.Shards = append(seen.Shards, shard)
	}
	asking.Wait()
	return seen
}

func ask(ctx context.Context, admin *redisadmin.Admin, m *plan.Member, addr string) {
	node, err := admin.Observe(ctx, m.Name, addr)
	if err == nil {
		node.Strays, err = admin.FindStrays(ctx, node)
	}
	if err != nil {
		m.Silence = err.Error()
		return
	}
	m.Node = node
	m.Agent = &agentapi.Status{Phase: agentapi.Running, NodeID: node.ID, AdmitsReplicas: true, Applied: agentapi.Applied{Revision: "1"}}
}

// Act carries out the steps that concern servers. Of the others it only has to remove a shard.
func (c *Cluster) Act(ctx context.Context, admin *redisadmin.Admin, steps []plan.Step) (err error) {
	for _, step := range steps {
		switch action := step.Action.(type) {
		case redisadmin.Op:
			err = errors.Join(err, action.Run(ctx, admin))
		case plan.Retire:
			if last := len(c.Shards) - 1; action.Shard.Index == last {
				for _, server := range c.Shards[last] {
					server.Kill()
				}
				c.Shards = c.Shards[:last]
			}
		default:
			c.t.Fatalf("unexpected step: %s", action)
		}
	}
	return err
}

// Pass makes one pass, and returns its plan.
func (c *Cluster) Pass() (plan.Plan, error) {
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	next := plan.Next(c.Goal, c.Observe(c.t.Context(), admin))
	c.formed = c.formed || len(next.Findings) == 0
	return next, c.Act(c.t.Context(), admin, next.Steps)
}

// Converge makes passes until the planner is content, and then has the witness confirm it.
func (c *Cluster) Converge() {
	c.t.Helper()
	err := witness.Await(c.t.Context(), 90*time.Second, func() error {
		next, err := c.Pass()
		if len(next.Findings) > 0 {
			return errors.Join(fmt.Errorf("%v", next.Findings), err)
		}
		return nil
	})
	var nodes []*redis.Client
	for _, server := range c.Servers() {
		nodes = append(nodes, server.Client)
	}
	if err == nil {
		err = witness.CheckWhole(c.t.Context(), nodes, c.Goal.Shards, c.Goal.Replicas)
	}
	if err != nil {
		c.t.Fatalf("the cluster did not become whole: %v", err)
	}
}

// Servers returns every server.
func (c *Cluster) Servers() (all []*Server) {
	for _, members := range c.Shards {
		all = append(all, members...)
	}
	return all
}

// Roles returns a shard's primary, what it says of itself, and its first replica, if it has one.
func (c *Cluster) Roles(shard int) (primary *Server, node *redisadmin.Node, replica *Server) {
	c.t.Helper()
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	for _, server := range c.Shards[shard] {
		seen, err := admin.Observe(c.t.Context(), server.Addr, server.Addr)
		switch {
		case err != nil:
			c.t.Fatal(err)
		case seen.Self.IsPrimary():
			primary, node = server, seen
		case replica == nil:
			replica = server
		}
	}
	return primary, node, replica
}

// Client returns a new witness.
func (c *Cluster) Client() *redis.ClusterClient {
	client := witness.Connect(redis.ClusterOptions{Addrs: []string{c.Shards[0][0].Addr}, ReadTimeout: time.Minute}) // or it would send a slow pipeline twice
	c.t.Cleanup(func() { _ = client.Close() })
	return client
}
