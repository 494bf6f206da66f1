package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/resp"
)

// pauseMillis holds the length of the write pause for each attempt at a set of snapshots. A pause ends by itself, at
// the server's next tick at the latest. CLIENT UNPAUSE is never sent, because it would also lift the pause with which
// a handover fences an old primary.
var pauseMillis = []int{40, 80, 140, 140, 140, 140, 140, 140, 140, 140, 500, 2000}

// pingBytes is how much a primary's replication offset grows when it pings its replicas, which it does even while
// writes are paused.
const pingBytes = int64(len("*1\r\n$4\r\nPING\r\n"))

var errPauseRanOut = errors.New("the primaries did not all begin their snapshots within the pause in writes")

// Snapshot is one primary's RDB snapshot, out of a set that holds the whole cluster at one point in time.
type Snapshot struct {
	*resp.Snapshot
	// Node is the primary as it was at that point.
	Node *Node
	// Pause is how long its writes were paused.
	Pause time.Duration
}

// Snapshots has every primary begin a snapshot, all of the same point in time: their writes are paused until each has
// forked. The caller must copy all the snapshots concurrently, because a server gives up on one that is not read.
func (a *Admin) Snapshots(ctx context.Context, primaries []*Node) (snapshots []Snapshot, err error) {
	for _, millis := range pauseMillis {
		pause := time.Duration(millis) * time.Millisecond
		snapshots, err = a.trySnapshots(ctx, primaries, pause)
		if !errors.Is(err, errPauseRanOut) {
			break
		}
		wait.For(ctx, pause+200*time.Millisecond) // so that clients are served between two pauses
	}
	return snapshots, err
}

// snapshotConn is the connection over which one primary is paused, and then sends its snapshot.
type snapshotConn struct {
	nodeConn
	// before is the primary as the caller observed it, and paused is the primary as observed during the pause.
	before, paused *Node
}

// trySnapshots makes one attempt. It returns errPauseRanOut if another attempt may succeed.
func (a *Admin) trySnapshots(ctx context.Context, primaries []*Node, pause time.Duration) (_ []Snapshot, err error) {
	conns, err := gather(primaries, func(n *Node) (*snapshotConn, error) { return a.prepareSnapshot(ctx, n) })
	defer func() {
		for _, c := range conns {
			if err != nil && c != nil {
				_ = c.conn.Close() // the attempt's own error is the one to report
			}
		}
	}()
	if err != nil {
		return nil, err
	}
	if primaries[0].ID == outsider {
		// Such a server is not paused: it may be too old for that, and has no other primary to agree with.
		snapshot, err := conns[0].conn.RequestSnapshot(ctx)
		return []Snapshot{{Snapshot: snapshot, Node: primaries[0]}}, err
	}

	// The timeout starts before the first CLIENT PAUSE is sent, so it ends before any server's pause does.
	duringPause, cancel := context.WithTimeoutCause(ctx, pause-time.Millisecond, errPauseRanOut)
	defer cancel()
	var snapshots []Snapshot
	err = forEach(conns, func(c *snapshotConn) error { return c.pauseWrites(duringPause, pause) })
	if err == nil {
		a.pingAfterPause(ctx, primaries, pause)
		snapshots, err = gather(conns, func(c *snapshotConn) (Snapshot, error) {
			return c.requestSnapshot(duringPause, pause)
		})
	}
	if duringPause.Err() != nil {
		err = context.Cause(duringPause)
	}
	return snapshots, err
}

// prepareSnapshot connects to a primary, and waits until it could fork without delay. If the connection was made, it
// is returned even with an error, for the caller to close.
func (a *Admin) prepareSnapshot(ctx context.Context, n *Node) (*snapshotConn, error) {
	conn, err := resp.Dial(ctx, n.Addr, a.options)
	if err != nil {
		return nil, err
	}
	c := &snapshotConn{nodeConn: a.nodeConn(n.Peer, conn), before: n}
	if err := c.checkIdentity(ctx); err != nil {
		return c, err
	}
	syncAtOnce := hasNoSyncDelay(ctx, conn)
	// The replies are not checked: older servers refuse some of the options, and work without them.
	if _, err := conn.Pipeline(ctx, replconfCommands(n, syncAtOnce)...); err != nil {
		return c, err
	}
	return c, wait.Until(ctx, 20*time.Millisecond, func() (bool, error) {
		info, err := c.info(ctx)
		return !info.Saving && !info.AOF.Rewriting, err
	})
}

// hasNoSyncDelay reports whether the server is known to start a diskless sync at once, without waiting for more
// replicas to connect.
func hasNoSyncDelay(ctx context.Context, conn *resp.Conn) bool {
	reply, _ := conn.Do(ctx, "CONFIG", "GET", "repl-diskless-sync-delay") // a server may forbid CONFIG
	words, _ := reply.Strings()                                           // after an error there are no words
	return slices.Contains(words, "0")
}

// replconfCommands returns the commands that tell a primary what kind of snapshot to send.
func replconfCommands(n *Node, syncAtOnce bool) []resp.Command {
	commands := []resp.Command{{"REPLCONF", "rdb-only", "1"}}
	// A diskless sync comes straight from memory. Its delay matters only where writes are paused.
	if syncAtOnce || n.ID == outsider {
		commands = append(commands, resp.Command{"REPLCONF", "capa", "eof"})
	}
	return append(commands, n.Info.Engine.AskForOwnFormat()...)
}

// pauseWrites pauses the primary's writes, and checks that it has not changed since the caller observed it.
func (c *snapshotConn) pauseWrites(ctx context.Context, pause time.Duration) (err error) {
	if _, err := c.do(ctx, "CLIENT", "PAUSE", milliseconds(pause), "WRITE"); err != nil {
		return err
	}
	c.paused, err = c.observe(ctx)
	if err != nil {
		return err
	}
	return c.paused.CheckUnchanged(c.before)
}

// requestSnapshot has a paused primary begin its snapshot.
func (c *snapshotConn) requestSnapshot(ctx context.Context, pause time.Duration) (Snapshot, error) {
	snapshot, err := c.conn.RequestSnapshot(ctx)
	if err != nil {
		return Snapshot{}, fmt.Errorf("ask %s for a snapshot: %w", c.Name, err)
	}
	// A lower offset means that the server offers a snapshot which it began earlier, for another replica.
	// A higher one means that someone has lifted the pause.
	offsetGrowth := snapshot.Offset - c.paused.Info.Replication.Offset
	if offsetGrowth < 0 || offsetGrowth > pingBytes {
		return Snapshot{}, errPauseRanOut
	}
	return Snapshot{Snapshot: snapshot, Node: c.paused, Pause: pause}, nil
}

// pingAfterPause makes the primaries notice that their pause is over. An idle server would only at its next tick.
func (a *Admin) pingAfterPause(ctx context.Context, primaries []*Node, pause time.Duration) {
	for _, n := range primaries {
		time.AfterFunc(pause, func() {
			_, _ = a.Pool(n.Addr).Do(ctx, "PING") // if this fails, the pause still ends at the next tick
		})
	}
}
