package worker

import (
	"context"
	"io"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// backgroundSaveTimeout is how long the worker waits for servers to finish their saves and AOF rewrites.
const backgroundSaveTimeout = 30 * time.Minute

// beginSnapshots has all primaries begin a snapshot of the same point in time.
func beginSnapshots(
	ctx context.Context, admin *redisadmin.Admin, primaries []*redisadmin.Node, allowed databases,
) ([]redisadmin.Snapshot, error) {
	for _, primary := range primaries {
		if err := allowed.check(primary.Name, databasesOf(primary.Info)...); err != nil {
			return nil, err
		}
	}
	// The context is not cancelled on return, because the primaries are still to be woken from their pause.
	ctx, cancel := context.WithCancel(ctx)
	time.AfterFunc(backgroundSaveTimeout, cancel)
	snapshots, err := admin.Snapshots(ctx, primaries)
	return snapshots, sourceFailure(err)
}

// receiveSnapshot returns a reader of a snapshot's RDB file, as it arrives from the server.
func receiveSnapshot(ctx context.Context, snapshot redisadmin.Snapshot) io.ReadCloser {
	reader, writer := io.Pipe()
	go func() {
		_, err := snapshot.Copy(ctx, writer, idleTimeout)
		writer.CloseWithError(sourceFailure(err))
	}()
	return reader
}
