package agent

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// keepAliveInterval is how often the connections to the shard's servers are used, so that no idle timeout ends them.
const keepAliveInterval = time.Second

// peers keeps a connection open to each server of the shard, the pod's own included. A server that has reached
// maxclients takes no new one, and a handover or a takeover must work all the same.
type peers struct {
	mu      sync.Mutex
	current *redisadmin.Admin
	// login is what current logs in with.
	login peerLogin
}

type peerLogin struct {
	password string
	tls      agentapi.TLS
}

// admin returns the client that has the connections. The caller does not close it.
func (p *peers) admin() (*redisadmin.Admin, error) {
	settings, err := login.ReadSettings()
	if err != nil {
		return nil, err
	}
	wanted := peerLogin{password: settings.Passwords.Operator}
	if settings.TLS != nil {
		wanted.tls = *settings.TLS
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current != nil && p.login == wanted {
		return p.current, nil
	}
	if p.current != nil {
		time.AfterFunc(time.Minute, p.current.Close) // a handover may still be using it
	}
	p.current = login.Admin(settings, nil)
	p.login = wanted
	return p.current, nil
}

// keepConnected works in the background until stop is called, which may be after the context has ended.
func (p *peers) keepConnected(ctx context.Context, shared *sharedState, podIP string) (stop func()) {
	ctx, stop = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		var connected []string
		for ctx.Err() == nil {
			admin, err := p.admin()
			if self := shared.snapshot().lastNode; self != nil && err == nil {
				connected = connect(ctx, admin, shardOf(&self.Table, podIP), connected)
			}
			wait.For(ctx, keepAliveInterval)
		}
	}()
	return stop
}

// shardOf returns the nodes of the shard that a table's own node is in, with podIP as the address of that one.
func shardOf(table *redisadmin.Table, podIP string) []redisadmin.Entry {
	self := table.Self
	self.IP = podIP
	primary := self.ID
	if !self.IsPrimary() {
		primary = self.PrimaryID
	}
	isElsewhere := func(e redisadmin.Entry) bool { return e.IP == "" || (e.ID != primary && e.PrimaryID != primary) }
	return slices.DeleteFunc(append([]redisadmin.Entry{self}, table.Others...), isElsewhere)
}

// connect keeps a connection to each of the nodes, and closes those to any other of the earlier addresses. It returns
// the nodes' addresses.
func connect(ctx context.Context, admin *redisadmin.Admin, nodes []redisadmin.Entry, earlier []string) []string {
	var addresses []string
	var group sync.WaitGroup
	for _, node := range nodes {
		addresses = append(addresses, agentapi.RedisAddr(node.IP))
		group.Go(func() { touch(ctx, admin, node) })
	}
	group.Wait()
	for _, addr := range earlier {
		if !slices.Contains(addresses, addr) {
			admin.Disconnect(addr)
		}
	}
	return addresses
}

// touch uses the connection to a node, or opens one.
func touch(ctx context.Context, admin *redisadmin.Admin, node redisadmin.Entry) {
	ctx, cancel := context.WithTimeout(ctx, connectionPatience)
	defer cancel()
	if admin.Pool(agentapi.RedisAddr(node.IP)).KeepAlive(ctx) {
		return
	}
	// The node's agent is asked first, so that no password goes to a stranger who has been given the address.
	agents := agentclient.New(nil)
	defer agents.Close()
	askReplica(ctx, agents, admin, node)
}
