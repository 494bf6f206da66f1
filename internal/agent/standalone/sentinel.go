package standalone

import (
	"context"
	"net"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/pipe"
	"github.com/slotkeeper/slotkeeper/internal/agent/sentinel"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// keepSentinel answers Sentinel's protocol for as long as the settings ask for it.
func (n *Node) keepSentinel(ctx context.Context) {
	server := &sentinel.Server{Shard: n, Settings: login.ReadSettings, Engine: n.engine}
	go n.watchPrimary(ctx, server.NotePrimary)
	for n.await(ctx, func(s *state) bool { return s.wantsSentinel }) == nil {
		listener, err := pipe.Listen(ctx, net.JoinHostPort("", strconv.Itoa(agentapi.SentinelPort)), server.Serve)
		if err != nil {
			warn("listen for Sentinel's clients", err)
			wait.For(ctx, 10*time.Second)
			continue
		}
		_ = n.await(ctx, func(s *state) bool { return !s.wantsSentinel }) // or the agent ends
		_ = listener.Close()                                              // it accepts nothing more either way
		server.Disconnect()
	}
}

func (n *Node) engine() (engine redisadmin.Engine) {
	n.withState(func(s *state) { engine = s.engine })
	return engine
}

// Members implements sentinel.Shard.
func (n *Node) Members() (own sentinel.Member, others []sentinel.Member) {
	own = sentinel.Member{Report: n.report(), HeardAt: time.Now()}
	n.withState(func(s *state) {
		if own.ID == "" {
			own.IsDown, own.ID, own.IP, own.Announced = true, s.roster.Self.ID, n.PodIP, s.announced
		}
		for _, e := range s.roster.Others {
			if p := s.peers[e.ID]; p != nil && p.lastUp.IsUp() {
				m := sentinel.Member{Report: p.lastUp, IsDown: !p.answer.IsUp(), HeardAt: p.heardAt}
				others = append(others, m)
			}
		}
	})
	return own, others
}

// FailOver implements sentinel.Shard. It takes the primary's own agent, which knows the leases.
func (n *Node) FailOver(ctx context.Context, primary agentapi.Report) error {
	bus := agentclient.Bus{Client: n.agents}
	n.withState(func(s *state) { bus.Key = s.key })
	return bus.Run(ctx, agentapi.RedisAddr(primary.IP), handOverCommand)
}
