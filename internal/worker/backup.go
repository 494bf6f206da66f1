package worker

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"math"
	"path"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// takeBackup stores a snapshot of every shard at the task's path, and then the manifest.
func (w *Worker) takeBackup(ctx context.Context) (workerapi.Result, error) {
	to, err := w.openStore(ctx)
	if err != nil {
		return workerapi.Result{}, err
	}
	removeUnfinished(ctx, to, w.EarlierPaths)
	admin := login.Admin(w.Settings, nil)
	defer admin.Close()
	primaries, err := w.ownPrimaries(ctx, admin)
	if err != nil {
		return workerapi.Result{}, failure.OfSource(err)
	}
	allowed := w.databases()
	if allowed.IsStandalone { // the servers may have more than the settings say, which cannot lower the number
		allowed.Count = math.MaxUint64
	}
	snapshots, err := beginSnapshots(ctx, admin, primaries, allowed)
	if err != nil {
		return workerapi.Result{}, err
	}
	m, err := w.storeBackup(ctx, to, snapshots)
	if err != nil {
		removeFailedBackup(ctx, to, w.Path)
		return workerapi.Result{}, err
	}
	result := m.result()
	result.Pause = snapshots[0].Pause
	return result, nil
}

// storeBackup writes all files of a backup, and returns its manifest.
func (w *Worker) storeBackup(ctx context.Context, to store, snapshots []redisadmin.Snapshot) (manifest, error) {
	takenAt := time.Now().UTC()
	shards, err := storeShards(ctx, to, w.Path, snapshots)
	if err != nil {
		return manifest{}, err
	}
	m := manifest{FormatVersion: formatVersion, Cluster: w.Cluster, TakenAt: takenAt, Shards: shards}
	return m, writeManifest(ctx, to, w.Path, m)
}

// storeShards writes each snapshot to a file in a folder, all in parallel.
func storeShards(ctx context.Context, to store, folder string, snapshots []redisadmin.Snapshot) ([]shardFile, error) {
	shards := make([]shardFile, len(snapshots))
	group, ctx := errgroup.WithContext(ctx)
	for i, snapshot := range snapshots {
		primary := snapshot.Node
		shards[i] = shardFile{
			File:   fmt.Sprintf("shard-%d.rdb", i),
			Slots:  primary.Self.Slots,
			Engine: primary.Info.Engine.String(),
			Keys:   primary.Info.Keys,
		}
		group.Go(func() error { return shards[i].store(ctx, to, folder, snapshot) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return shards, nil
}

// store writes a snapshot to the shard's file, and closes the snapshot.
func (s *shardFile) store(ctx context.Context, to store, folder string, snapshot redisadmin.Snapshot) error {
	defer func() { _ = snapshot.Close() }() // it has been read to its end, or has failed already
	err := to.put(ctx, path.Join(folder, s.File), func(file io.Writer) error {
		return s.copy(file, receiveSnapshot(ctx, snapshot))
	})
	if err != nil {
		return fmt.Errorf("back up %s: %w", words.Slots(s.Slots), err)
	}
	return nil
}

const copyBufferBytes = 64 << 10

// copy writes a snapshot to a file, and records its size, its RDB version and its SHA-256.
func (s *shardFile) copy(file io.Writer, snapshot io.ReadCloser) error {
	defer snapshot.Close()
	hash := sha256.New()
	fileAndHash := writerFunc(func(p []byte) (int, error) {
		if _, err := file.Write(p); err != nil {
			// The count must be 0. With any other, the RDB reader's buffer would hold the error back.
			return 0, err
		}
		s.Bytes += int64(len(p))
		return hash.Write(p)
	})

	// The RDB reader reads only the version. What it consumes goes to the file as well, and the rest is copied below.
	entries, err := rdb.NewReader(io.TeeReader(snapshot, fileAndHash))
	if err != nil {
		return failure.OfSource(err)
	}
	if _, err := io.CopyBuffer(fileAndHash, snapshot, make([]byte, copyBufferBytes)); err != nil {
		return failure.OfSource(err)
	}
	s.RDBVersion = entries.Version
	s.SHA256 = hex.EncodeToString(hash.Sum(nil))
	return nil
}
