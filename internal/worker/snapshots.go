package worker

import (
	"context"
	"io"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// backgroundSaveTimeout is how long the worker waits for servers to finish their saves and AOF rewrites.
const backgroundSaveTimeout = 30 * time.Minute

// beginSnapshots has all primaries begin a snapshot of the same point in time.
func beginSnapshots(
	ctx context.Context, admin *redisadmin.Admin, primaries []*redisadmin.Node, allowed failure.Databases,
) ([]redisadmin.Snapshot, error) {
	for _, primary := range primaries {
		if err := allowed.Check(primary.Name, failure.DatabasesOf(primary.Info)...); err != nil {
			return nil, err
		}
	}
	// The context is not cancelled on return, because the primaries are still to be woken from their pause.
	ctx, cancel := context.WithCancel(ctx)
	time.AfterFunc(backgroundSaveTimeout, cancel)
	snapshots, err := admin.Snapshots(ctx, primaries)
	return snapshots, failure.OfSource(err)
}

// receiveSnapshot returns a reader of a snapshot's RDB file, as it arrives from the server.
func receiveSnapshot(ctx context.Context, snapshot redisadmin.Snapshot) io.ReadCloser {
	reader, writer := io.Pipe()
	go func() {
		_, err := snapshot.Copy(ctx, writer, idleTimeout)
		writer.CloseWithError(failure.OfSource(err))
	}()
	return reader
}
