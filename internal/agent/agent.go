// Package agent is process 1 of a Redis pod. It configures, starts and restarts the server, holds back
// a start that would endanger data, hands a primary's role over before it stops, fences a primary that has lost
// touch, takes over from one, and answers the probes. It never talks to the API server.
package agent

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/lease"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

// Options are the facts about the pod that last as long as it does.
type Options struct {
	PodName string
	PodUID  string
	PodIP   string
	Shard   int
	// MemoryLimit is the one in the pod's template, in bytes, or zero.
	MemoryLimit int64
	// Grace is the time between SIGTERM and SIGKILL.
	Grace time.Duration
	// BundledModules is whether the server loads the modules that its image ships.
	BundledModules bool
	// Standalone is whether the server runs with cluster mode off.
	Standalone bool
}

// agent holds what outlasts a run of the server. It gives each of its parts only what that part needs.
type agent struct {
	pod Options
	dir datadir.Dir
	// password is that of the agent's own ACL user, which nobody else needs to know.
	password string
	local    localClient
	peers    *peers
	shared   *sharedState
	relay    *relay
	releases *releases
	repairer *repairer
	holder   *leaseHolder
	grantor  *leaseGrantor
	mode     mode
}

func newAgent(pod Options) *agent {
	password := rand.Text()
	a := &agent{
		pod:      pod,
		dir:      agentapi.DataDir,
		password: password,
		local:    newLocalClient(password),
		peers:    &peers{},
		shared:   &sharedState{wakeWatcher: make(chan struct{}, 1)},
		relay:    &relay{},
		releases: &releases{},
		repairer: &repairer{dir: agentapi.DataDir},
	}
	arbiter := &arbiterClient{pod: lease.Pod{Name: pod.PodName, UID: pod.PodUID}, shared: a.shared}
	a.mode = clusterMode{dir: a.dir, local: a.local, shared: a.shared}
	a.holder = newLeaseHolder(a.local, a.shared, arbiter)
	a.grantor = &leaseGrantor{local: a.local, shared: a.shared, arbiter: arbiter}
	a.shared.update(func(s *state) {
		s.PodUID = pod.PodUID
		s.Lease.IsKnown = true
		s.Phase = agentapi.Starting
	})
	return a
}

// Run looks after the server until the context ends, then stops it safely.
func Run(ctx context.Context, options Options) error {
	a := newAgent(options)
	defer a.local.close()
	if options.Standalone {
		untilExit, stop := context.WithCancel(context.WithoutCancel(ctx))
		defer stop()
		if err := a.startStandalone(untilExit); err != nil {
			return err
		}
	}
	api := &httpAPI{
		local: a.local, shared: a.shared, mode: a.mode, shard: options.Shard,
		renewals: a.grantor.handler(), releases: a.releases.handler(),
	}
	stopServing, err := api.serve(ctx)
	if err != nil {
		return err
	}
	defer stopServing()
	stopKeeping := a.peers.keepConnected(ctx, a.shared, options.PodIP)
	defer stopKeeping()
	stopLeasing := a.keepLeases(ctx)
	defer stopLeasing()
	go keepSearchingForStrays(ctx, a.local, a.shared)
	a.keepServerRunning(ctx)
	return nil
}

// keepLeases holds and grants leases in the background until stop is called, which may be after the context has ended.
func (a *agent) keepLeases(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	arbiter := a.holder.arbiter
	arbiter.readSettings()
	go arbiter.keepChecking(ctx, func(record lease.Record) {
		a.holder.change(func(leases *lease.Holder) { leases.Compare(record) })
	})
	go a.holder.keepRenewing(ctx)
	go a.holder.keepRecord(ctx)
	go a.holder.watchFence(ctx, a.peers)
	go a.grantor.keepWatch(ctx)
	return func() {
		a.holder.awaitEnd(ctx)
		a.grantor.awaitEnd(ctx)
		cancel()
	}
}

// keepServerRunning starts the server again each time that it ends, until the context does.
func (a *agent) keepServerRunning(ctx context.Context) {
	var backoff time.Duration
	for ctx.Err() == nil {
		answered, err := a.runServer(ctx)
		if ctx.Err() != nil {
			return
		}
		err = noteCrash(a.shared, err, memoryLimit(cgroup, a.pod.MemoryLimit))
		slog.Error("The server is not running", "cause", err)
		publishSetAside(a.dir, a.shared)
		if answered {
			a.repairer.aofWasCut = false
		}
		if restartsAtOnce(a.shared.snapshot(), answered, err) {
			backoff = 0
			continue
		}
		a.shared.update(func(s *state) {
			s.Phase = agentapi.Failed
			s.Problem = err.Error()
		})
		wait.For(ctx, backoff)
		backoff = min(2*backoff+100*time.Millisecond, maxBackoff)
	}
}

// restartsAtOnce reports whether the next start goes ahead without a backoff. After a primary's crash every moment
// counts, because a replica may have to take over.
func restartsAtOnce(last state, answered bool, cause error) bool {
	if errors.Is(cause, startup.ErrShortfall) {
		return true
	}
	return answered && (last.wasLeading() || last.Health.Crashes <= quickRestarts)
}

// runServer is one run of the server, from the checks before its start to its end. It reports whether the server got
// as far as answering commands, and why it ended.
func (a *agent) runServer(ctx context.Context) (answered bool, err error) {
	settings, err := login.ReadSettings()
	if err != nil {
		return false, err
	}
	guard := startGuard{
		dir: a.dir, peers: a.peers, holder: a.holder, releases: a.releases, shared: a.shared, settings: settings,
		isStandalone: a.pod.Standalone,
	}
	table, err := guard.awaitSafeStart(ctx)
	if err != nil {
		return false, err
	}
	launcher, err := newLauncher(ctx, a.pod, settings, a.dir)
	if err != nil {
		return false, err
	}
	hasData := a.shared.snapshot().Copy.Grade != agentapi.NoData
	forMode, err := a.mode.Prepare(table, hasData, launcher.Engine)
	if err != nil {
		return false, err
	}
	configurator := a.newConfigurator(launcher)
	config, err := configurator.startupConfig(ctx, table)
	if err != nil {
		return false, err
	}
	server, err := launcher.start(config.With(forMode), os.Stdout)
	if err != nil {
		return false, err
	}
	a.mode.Begin(ctx)
	a.shared.update(func(s *state) { s.beginRun(server, time.Now()) })

	w := a.newWatcher(server, configurator)
	err = w.watch(ctx)
	if ctx.Err() != nil {
		w.stop(context.WithoutCancel(ctx))
	}
	a.mode.End(ctx)
	a.shared.update((*state).endRun)
	switch {
	case err != nil:
		return false, err
	case !w.hasAnswered && ctx.Err() == nil:
		return false, a.repairer.afterFailedStart(ctx, launcher.Product, server)
	default:
		return w.hasAnswered, server.failure()
	}
}

func (a *agent) newConfigurator(launcher launcher) *configurator {
	return &configurator{
		pod:           a.pod,
		dir:           a.dir,
		local:         a.local,
		shared:        a.shared,
		relay:         a.relay,
		agentPassword: a.password,
		launcher:      launcher,
	}
}

func (a *agent) newWatcher(server *process, configurator *configurator) *watcher {
	return &watcher{
		pod:          a.pod,
		dir:          a.dir,
		local:        a.local,
		peers:        a.peers,
		shared:       a.shared,
		mode:         a.mode,
		server:       server,
		configurator: configurator,
		recorder:     a.dir.NewRecorder(),
		scripts:      scriptGuard{dir: a.dir, local: a.local, peers: a.peers, shared: a.shared, server: server},
		disk: diskGuard{
			podIP: a.pod.PodIP, dir: a.dir, local: a.local, peers: a.peers, shared: a.shared, server: server,
		},
	}
}

// mountedPath returns the path of a file that Kubernetes mounts into the pod for the agent.
func mountedPath(name string) string { return filepath.Join(agentapi.MountDir, name) }

// warn logs the error, if there is one, of a task without which the agent goes on.
func warn(task string, err error) {
	if err != nil {
		slog.Warn("Could not "+task, "cause", err)
	}
}
