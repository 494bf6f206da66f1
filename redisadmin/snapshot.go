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

// pauses are the lengths of the pause in one attempt after another, in milliseconds. Each ends by itself,
// at the server's next tick at the latest. CLIENT UNPAUSE is never sent: it would also lift the pause by
// which a handover fences an old primary.
var pauses = []time.Duration{40, 80, 140, 140, 140, 140, 140, 140, 140, 140, 500, 2000}

// pingBytes is how far a primary's stream of writes grows with a heartbeat, which no pause holds up.
const pingBytes = int64(len("*1\r\n$4\r\nPING\r\n"))

var errPauseRanOut = errors.New("the primaries did not all begin their snapshots within the pause in writes")

// Snapshot is one primary's part of a point in time.
type Snapshot struct {
	*resp.Snapshot
	// Node is the primary as it was at that point.
	Node *Node
	// Pause is how long its writes were paused.
	Pause time.Duration
}

// Snapshots has every primary begin a snapshot, all of the same point in time: their writes are paused
// until each has forked. The caller must copy all of them at once, as a server gives up on an idle one.
func (a *Admin) Snapshots(ctx context.Context, primaries []*Node) (snapshots []Snapshot, err error) {
	for _, pause := range pauses {
		if snapshots, err = a.trySnapshots(ctx, primaries, pause*time.Millisecond); !errors.Is(err, errPauseRanOut) {
			break
		}
		select { // so that clients are served between two pauses
		case <-ctx.Done():
		case <-time.After(pause*time.Millisecond + 200*time.Millisecond):
		}
	}
	return snapshots, err
}

// camera is the connection over which one primary is paused, and then sends its snapshot.
type camera struct {
	contact
	before, paused *Node
}

func (a *Admin) trySnapshots(ctx context.Context, primaries []*Node, pause time.Duration) (snapshots []Snapshot, err error) {
	cameras, err := gather(primaries, func(n *Node) (*camera, error) { return a.setUpCamera(ctx, n) })
	defer func() {
		for _, c := range cameras {
			if err != nil && c != nil {
				_ = c.conn.Close()
			}
		}
	}()
	if err != nil {
		return nil, err
	}
	if primaries[0].ID == standalone { // it may be too old to pause, and has no other to agree with
		snapshot, err := cameras[0].conn.RequestSnapshot(ctx)
		return []Snapshot{{snapshot, primaries[0], 0}}, err
	}
	// Counted from before the first command, so no server's pause ends sooner.
	during, cancel := context.WithTimeoutCause(ctx, pause-time.Millisecond, errPauseRanOut)
	defer cancel()
	if err = forEach(cameras, func(c *camera) error { return c.pause(during, pause) }); err == nil {
		a.wake(ctx, primaries, pause)
		snapshots, err = gather(cameras, func(c *camera) (Snapshot, error) { return c.shoot(during, pause) })
	}
	if during.Err() != nil {
		err = context.Cause(during)
	}
	return snapshots, err
}

// setUpCamera returns once the primary could fork at once.
func (a *Admin) setUpCamera(ctx context.Context, n *Node) (*camera, error) {
	conn, err := resp.Dial(ctx, n.Addr, a.options)
	if err != nil {
		return nil, err
	}
	c := &camera{contact: contact{n.Peer, conn}, before: n}
	if err := c.checkIdentity(ctx); err != nil {
		return c, err
	}
	wishes := []resp.Command{{"REPLCONF", "rdb-only", "1"}}
	// Straight from memory, unless the server would first wait for more replicas to come.
	delay, _ := conn.Do(ctx, "CONFIG", "GET", "repl-diskless-sync-delay")
	if words, _ := delay.Strings(); slices.Contains(words, "0") || n.ID == standalone {
		wishes = append(wishes, resp.Command{"REPLCONF", "capa", "eof"})
	}
	if e := n.Info.Engine; e.Product == Valkey { // or it keeps to an old format, which cannot hold every key
		wishes = append(wishes, resp.Command{"REPLCONF", "version", fmt.Sprintf("%d.%d.%d", e.Major, e.Minor, e.Patch)})
	}
	if _, err := conn.Pipeline(ctx, wishes...); err != nil { // older servers refuse some, and do without
		return c, err
	}
	return c, wait.Until(ctx, 20*time.Millisecond, func() (bool, error) {
		info, err := c.info(ctx)
		return !info.Saving && !info.AOF.Rewriting, err
	})
}

func (c *camera) pause(ctx context.Context, length time.Duration) (err error) {
	if _, err = c.one(ctx, "CLIENT", "PAUSE", milliseconds(length), "WRITE"); err != nil {
		return err
	}
	if c.paused, err = c.observe(ctx); err != nil {
		return err
	}
	return c.paused.CheckUnchanged(c.before)
}

func (c *camera) shoot(ctx context.Context, pause time.Duration) (Snapshot, error) {
	snapshot, err := c.conn.RequestSnapshot(ctx)
	if err != nil {
		return Snapshot{}, fmt.Errorf("ask %s for a snapshot: %w", c.Name, err)
	}
	// It may have been offered one that another replica began earlier, or someone has lifted the pause.
	if grown := snapshot.Offset - c.paused.Info.Replication.Offset; grown < 0 || grown > pingBytes {
		return Snapshot{}, errPauseRanOut
	}
	return Snapshot{snapshot, c.paused, pause}, nil
}

// wake has the primaries notice that their pause is over, which an idle one does only at its next tick.
func (a *Admin) wake(ctx context.Context, primaries []*Node, pause time.Duration) {
	for _, n := range primaries {
		time.AfterFunc(pause, func() { _, _ = a.Pool(n.Addr).Do(ctx, "PING") })
	}
}
