package worker

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// awaitDurable returns once every node has all the data, and would still have it after a restart.
// If saveRDB is set, that takes a BGSAVE on each node.
func (t *target) awaitDurable(ctx context.Context, saveRDB bool) error {
	primaries, err := t.checkNothingLost(ctx)
	if err != nil {
		return err
	}
	if err := t.awaitAllNodes(ctx, primaries, saveRDB); err != nil {
		return fmt.Errorf("wait for every node to have the data: %w", err)
	}
	_, err = t.checkNothingLost(ctx)
	return err
}

// checkNothingLost observes the primaries again and returns them. It fails if any may have lost some of what it was
// sent, as through a restart or by evicting keys.
func (t *target) checkNothingLost(ctx context.Context) ([]*redisadmin.Node, error) {
	ctx, cancel := context.WithTimeout(ctx, idleTimeout)
	defer cancel()
	primaries, err := t.admin.Refresh(ctx, t.primaries)
	if err != nil {
		return nil, err
	}
	for i, now := range primaries {
		before := t.primaries[i]
		if err := now.CheckUnchanged(before); err != nil {
			return nil, err
		}
		if now.Info.Evicted > before.Info.Evicted {
			return nil, failure.OfMemory(now)
		}
	}
	return primaries, nil
}

// awaitAllNodes waits until each primary and its replicas hold the data up to that primary's offset durably.
func (t *target) awaitAllNodes(ctx context.Context, primaries []*redisadmin.Node, saveRDB bool) error {
	ctx, cancel := context.WithTimeout(ctx, backgroundSaveTimeout)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	for _, primary := range primaries {
		offset := primary.Info.Replication.Offset
		for _, addr := range shardAddresses(primary) {
			group.Go(func() error { return awaitNodeDurable(ctx, t.admin.Pool(addr), offset, saveRDB) })
		}
	}
	return group.Wait()
}

// shardAddresses returns the addresses of a primary and its replicas, which all listen on the same port.
func shardAddresses(primary *redisadmin.Node) []string {
	_, port, _ := net.SplitHostPort(primary.Addr) // the primary has answered there, so the address is well formed
	addresses := []string{primary.Addr}
	for _, replica := range primary.Replicas() {
		addresses = append(addresses, net.JoinHostPort(replica.IP, port))
	}
	return addresses
}

// awaitNodeDurable waits until a node has reached a replication offset and, if saveRDB is set, has saved since.
func awaitNodeDurable(ctx context.Context, node *resp.Pool, offset int64, saveRDB bool) error {
	_, err := awaitInfo(ctx, node, func(info redisadmin.Info) bool { return isCaughtUpAndIdle(info, offset) })
	if err != nil {
		return err
	}
	if !saveRDB {
		return nil
	}
	_, err = node.Do(ctx, "BGSAVE")
	if isBusySaving(err) { // the node has just begun a save of its own, so wait for that and try again
		return awaitNodeDurable(ctx, node, offset, saveRDB)
	}
	if err != nil {
		return err
	}
	info, err := awaitInfo(ctx, node, func(info redisadmin.Info) bool { return !info.Saving })
	if err != nil {
		return err
	}
	if info.SaveFailed {
		return errors.New("a node could not save its snapshot: its volume may be too small")
	}
	return nil
}

// isCaughtUpAndIdle reports whether a node has the data up to an offset, and neither saves nor rewrites its AOF.
func isCaughtUpAndIdle(info redisadmin.Info, offset int64) bool {
	replication := info.Replication
	isLinked := !replication.IsReplica || replication.LinkUp
	isCaughtUp := !info.Loading && isLinked && replication.Offset >= offset
	isIdle := !info.Saving && !info.AOF.Rewriting
	return isCaughtUp && isIdle
}

var busySavingMessage = regexp.MustCompile(`already in progress|child process is active`)

// isBusySaving reports whether BGSAVE was refused for a reason that ends by itself, unlike a fork that fails.
func isBusySaving(err error) bool {
	return resp.ErrorCode(err) == "ERR" && busySavingMessage.MatchString(err.Error())
}

// awaitInfo polls a node's INFO until it satisfies done, and returns it. It fails if the node cannot write its AOF.
func awaitInfo(ctx context.Context, node *resp.Pool, done func(redisadmin.Info) bool) (redisadmin.Info, error) {
	var info redisadmin.Info
	err := wait.Until(ctx, 20*time.Millisecond, func() (bool, error) {
		reply, err := node.Do(ctx, "INFO")
		if err != nil {
			return false, err
		}
		text, _ := reply.Text() // a reply that is no text is parsed as an empty one
		info, err = redisadmin.ParseInfo(text)
		if err != nil {
			return false, err
		}
		if info.AOF.Failing {
			return false, errors.New("a node cannot write its append-only file: its volume may be too small")
		}
		return done(info), nil
	})
	return info, err
}
