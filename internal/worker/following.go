package worker

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/worker/follow"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// NewFollower returns what carries out a task of following.
func (w *Worker) NewFollower() *follow.Follower {
	return follow.New(outsideServer{w}, ownCluster{w}, w.CutOver)
}

// follow runs until the pod is stopped.
func (w *Worker) follow(ctx context.Context) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprintf(":%d", agentapi.AgentPort))
	if err != nil {
		return fmt.Errorf("listen for the operator: %w", err)
	}
	follower := w.NewFollower()
	key := func() string { return w.currentSettings().Passwords.Operator }
	server := &http.Server{Handler: follower.Handler(key), ReadTimeout: 5 * time.Second, IdleTimeout: 10 * time.Minute}
	defer server.Close()
	go func() { _ = server.Serve(listener) }() // it always ends with an error, also when it is closed
	follower.Run(ctx)
	return ctx.Err()
}

// currentSettings reads the settings again, because a worker that follows outlives certificates.
func (w *Worker) currentSettings() agentapi.Settings {
	if w.ReadSettings != nil {
		if settings, err := w.ReadSettings(); err == nil {
			return settings
		}
	}
	return w.Settings
}

// ownCluster is the follow.Target of a worker.
type ownCluster struct{ worker *Worker }

func (c ownCluster) Connect() *redisadmin.Admin {
	return login.RestoreAdmin(c.worker.currentSettings())
}

func (c ownCluster) Databases() failure.Databases { return c.worker.databases() }

// Primaries asks several seeds at once, since any may have gone long ago.
func (c ownCluster) Primaries(ctx context.Context) ([]*redisadmin.Node, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	admin := login.Admin(c.worker.currentSettings(), nil)
	defer admin.Close()
	type answer struct {
		primaries []*redisadmin.Node
		err       error
	}
	answers := make(chan answer, len(c.worker.Seeds))
	for _, seed := range c.worker.Seeds {
		go func() {
			primaries, err := primariesByName(ctx, admin, seed)
			answers <- answer{primaries, err}
		}()
	}
	last := answer{err: errNoSeeds}
	for range c.worker.Seeds {
		if last = <-answers; last.err == nil {
			break
		}
	}
	return last.primaries, last.err
}

// primariesByName asks one of the pods that a seed's host stands for.
func primariesByName(ctx context.Context, admin *redisadmin.Admin, seed string) ([]*redisadmin.Node, error) {
	host, port, _ := net.SplitHostPort(seed) // a malformed seed has no address
	addresses, err := net.DefaultResolver.LookupHost(ctx, host)
	if err != nil || len(addresses) == 0 {
		return nil, errors.Join(errNoSeeds, err)
	}
	return primariesFrom(ctx, admin, net.JoinHostPort(addresses[rand.IntN(len(addresses))], port))
}
