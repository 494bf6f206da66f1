package worker

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

var errNoSeeds = errors.New("no pod of the cluster has an address")

// ownPrimaries finds the primaries of the task's cluster, by way of the first seed that can name them.
func (w *Worker) ownPrimaries(ctx context.Context, admin *redisadmin.Admin) ([]*redisadmin.Node, error) {
	lastErr := errNoSeeds
	for _, seed := range w.Seeds {
		primaries, err := primariesFrom(ctx, admin, seed)
		if err == nil {
			return primaries, nil
		}
		lastErr = err
	}
	return nil, lastErr
}

// primariesFrom asks one of the cluster's pods. Every node listens on the same port as that.
func primariesFrom(ctx context.Context, admin *redisadmin.Admin, seed string) ([]*redisadmin.Node, error) {
	_, port, _ := net.SplitHostPort(seed) // a malformed seed fails when it is dialled
	return findPrimaries(ctx, admin, seed, func(e redisadmin.Entry) string { return net.JoinHostPort(e.IP, port) })
}

// findPrimaries asks a seed for its cluster's primaries, and reaches each at the address that addressOf gives.
func findPrimaries(
	ctx context.Context, admin *redisadmin.Admin, seed string, addressOf func(redisadmin.Entry) string,
) ([]*redisadmin.Node, error) {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	return admin.Primaries(ctx, seed, addressOf)
}
