package agent

import (
	"context"
	"crypto/rand"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/datadir"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

type agent struct {
	Options
	dir datadir.Dir
	// password is that of the agent's own user, which nobody else needs to know.
	password string
	local    *redisadmin.Admin
	relay    relay
	// triedMending is whether the data has been mended since the server last loaded it.
	triedMending bool
	wasReady     atomic.Bool

	mu    sync.Mutex
	state state
}

// state is what the agent's goroutines share.
type state struct {
	agentapi.Status
	// server is nil while none runs.
	server *process
	// answeredAt is when the server last gave any reply; servedAt when it was last seen serving slots.
	answeredAt, servedAt time.Time
	// node is its last answer, or nil if it gave none.
	node *redisadmin.Node
	// landmark tells, after a crash, how much of what the server took is in its append-only file.
	landmark datadir.Landmark
}

// Run looks after the server until the context ends, then stops it safely.
func Run(ctx context.Context, options Options) error {
	a := &agent{Options: options, dir: agentapi.DataDir, password: rand.Text()}
	a.local = redisadmin.New(resp.Options{Username: agentapi.AgentUser, Password: a.password, Dial: dialSocket})
	defer a.local.Close()
	a.state.PodUID, a.state.Phase = options.PodUID, agentapi.Starting
	stopServing, err := a.serveHTTP(ctx)
	if err != nil {
		return err
	}
	defer stopServing()

	var backoff time.Duration
	for ctx.Err() == nil {
		served, err := a.runServer(ctx)
		if ctx.Err() != nil {
			break
		}
		slog.Error("The server is not running", "cause", err)
		if served { // a crash: every moment counts, for a replica may have to take over
			backoff, a.triedMending = 0, false
			continue
		}
		a.update(func(s *state) { s.Phase, s.Problem = agentapi.Failed, err.Error() })
		wait.For(ctx, backoff)
		backoff = min(2*backoff+100*time.Millisecond, 10*time.Second)
	}
	return nil
}

// runServer is one life of the server. It reports whether the server got as far as answering commands.
func (a *agent) runServer(ctx context.Context) (served bool, err error) {
	settings, err := agentapi.ReadSettings()
	if err != nil {
		return false, err
	}
	identity, err := a.awaitSafeStart(ctx, settings)
	if err != nil {
		return false, err
	}
	engine, err := findEngine(ctx)
	if err != nil {
		return false, err
	}
	tuner := &tuner{agent: a, engine: engine}
	config, err := tuner.startupConfig(ctx, identity)
	if err != nil {
		return false, err
	}
	server, err := engine.start(config, os.Stdout)
	if err != nil {
		return false, err
	}
	a.update(func(s *state) {
		s.server, s.answeredAt, s.landmark = server, time.Now(), datadir.Landmark{}
		s.Phase, s.Problem, s.HoldToken = agentapi.Starting, "", ""
	})
	served = a.watch(ctx, server, tuner)
	if ctx.Err() != nil {
		a.stop(context.WithoutCancel(ctx), server)
	}
	a.update(func(s *state) { s.server, s.node = nil, nil })
	if !served && ctx.Err() == nil {
		return false, a.mend(ctx, engine, server)
	}
	return served, server.failure()
}

// watch keeps the records and the configuration of a server current, until it or the context ends.
func (a *agent) watch(ctx context.Context, server *process, tuner *tuner) (served bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-server.ended:
			cancel()
		case <-ctx.Done():
		}
	}()
	recorder := recorder{dir: a.dir}
	for ctx.Err() == nil {
		interval := 50 * time.Millisecond
		if node, err := a.sample(ctx); err == nil {
			served = true
			if mark, ok := a.dir.Landmark(node.Info); ok {
				a.update(func(s *state) { s.landmark = mark })
			}
			warn("record the state of the data", recorder.record(node, a.snapshot().Copy))
			warn("apply the settings", tuner.tune(ctx, node))
			if interval = time.Second; tuner.newborn {
				interval = quickSampling
			}
		}
		wait.For(ctx, interval)
	}
	return served
}

func (a *agent) update(change func(*state)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change(&a.state)
}

func (a *agent) snapshot() state {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.state
}

func mounted(name string) string { return filepath.Join(agentapi.MountDir, name) }

func warn(task string, err error) {
	if err != nil {
		slog.Warn("Could not "+task, "cause", err)
	}
}
