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

// Cluster is a set of real servers that the real planner manages. It stands in for Kubernetes and the agents.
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
			if t.Failed() {
				t.Logf("%s\n%s", server.Addr, logExcerpt(server.Log()))
			}
		}
	})
	c.Scale(shards)
	return c
}

// Scale changes the number of shards that is wanted, and starts the servers that are missing.
func (c *Cluster) Scale(shards int) {
	c.t.Helper()
	c.Goal.Shards = shards
	for len(c.Shards) < shards {
		var members []*Server
		for range c.Goal.Replicas + 1 {
			members = append(members, StartNode(c.t, c.args...))
		}
		c.Shards = append(c.Shards, members)
	}
}

// Observe queries every server, and returns what the planner needs.
func (c *Cluster) Observe(ctx context.Context, admin *redisadmin.Admin) plan.Observation {
	seen := plan.Observation{Now: time.Now(), Formed: c.formed}
	var asking sync.WaitGroup
	for index, members := range c.Shards {
		shard := &plan.Shard{Index: index, Exists: true, Size: len(members)}
		for ordinal, server := range members {
			m := &plan.Member{
				Name:    fmt.Sprintf("node-%d-%d", index, ordinal),
				Shard:   index,
				Ordinal: ordinal,
				Volume:  plan.Bound,
				Pod:     &plan.Pod{Running: true, Ready: true},
			}
			shard.Members = append(shard.Members, m)
			asking.Go(func() { observeMember(ctx, admin, m, server.Addr) })
		}
		seen.Shards = append(seen.Shards, shard)
	}
	asking.Wait()
	return seen
}

// observeMember fills in what the server at addr reports, and the status that a healthy agent would give.
func observeMember(ctx context.Context, admin *redisadmin.Admin, m *plan.Member, addr string) {
	node, err := admin.Observe(ctx, m.Name, addr)
	if err == nil {
		node.Strays, err = admin.FindStrays(ctx, node)
	}
	if err == nil {
		node.HiddenKeys, err = admin.CountHiddenKeys(ctx, node)
	}
	if err != nil {
		m.WhyNoAnswer = err.Error()
		return
	}
	m.Node = node
	m.Agent = &agentapi.Status{
		Phase:          agentapi.Running,
		NodeID:         node.ID,
		AdmitsReplicas: true,
		Applied:        agentapi.Applied{Revision: "1"},
	}
}

// Act carries out the steps on servers, and the removal of a shard. Any other step fails the test.
func (c *Cluster) Act(ctx context.Context, admin *redisadmin.Admin, steps []plan.Step) (err error) {
	for _, step := range steps {
		switch action := step.Action.(type) {
		case redisadmin.Op:
			err = errors.Join(err, action.Run(ctx, admin))
		case plan.Retire:
			last := len(c.Shards) - 1
			if action.Shard.Index == last {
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

// Pass observes, plans and acts once, and returns the plan.
func (c *Cluster) Pass() (plan.Plan, error) {
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	next := plan.Next(c.Goal, c.Observe(c.t.Context(), admin))
	c.formed = c.formed || len(next.Findings) == 0
	return next, c.Act(c.t.Context(), admin, next.Steps)
}

// Converge runs passes until the planner has no findings, and then checks the cluster with witness.CheckWhole.
func (c *Cluster) Converge() {
	c.t.Helper()
	err := c.passUntilSettled(redisadmin.SlotCount)
	var nodes []*redis.Client
	for _, server := range c.Servers() {
		nodes = append(nodes, server.Client)
	}
	if err == nil {
		err = witness.CheckWhole(c.t.Context(), nodes, c.Goal.Shards, c.Goal.Replicas)
	}
	if err != nil {
		for _, node := range nodes {
			c.t.Logf("%s\n%s", node.Options().Addr, node.ClusterNodes(c.t.Context()))
		}
		c.t.Fatalf("the cluster did not become whole: %v", err)
	}
}

// passUntilSettled runs passes until the planner has no findings. Its time limit starts over as long as the number of
// slots to move falls below the one that it is given, because a whole move takes minutes on Valkey 8.
func (c *Cluster) passUntilSettled(slotsToMove int) error {
	var next plan.Plan
	err := witness.Await(c.t.Context(), 90*time.Second, func() (err error) {
		next, err = c.Pass()
		if len(next.Findings) > 0 {
			return errors.Join(fmt.Errorf("%v", next.Findings), err)
		}
		return nil
	})
	if err != nil && next.SlotsToMove > 0 && next.SlotsToMove < slotsToMove {
		return c.passUntilSettled(next.SlotsToMove)
	}
	return err
}

// Servers returns every server.
func (c *Cluster) Servers() (all []*Server) {
	for _, members := range c.Shards {
		all = append(all, members...)
	}
	return all
}

// Roles returns a shard's primary, that primary's observed state, and the shard's first replica, if it has one.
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

// Client returns a new go-redis client, which is closed when the test ends.
func (c *Cluster) Client() *redis.ClusterClient {
	client := witness.Connect(redis.ClusterOptions{
		Addrs: []string{c.Shards[0][0].Addr},
		// With a shorter timeout, the client would send a slow pipeline twice.
		ReadTimeout: time.Minute,
	})
	c.t.Cleanup(func() { _ = client.Close() })
	return client
}
