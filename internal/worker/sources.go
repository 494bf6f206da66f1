package worker

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"path"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// source is one RDB file of a restore.
type source struct {
	// name identifies the source in errors.
	name string
	// slots are the slots that the source's node owned. Its copy of a key in them is the one that clients saw.
	slots redisadmin.SlotSet
	// sha256 is the hash in the manifest. It is empty if the file has only its own checksum.
	sha256 string
	open   func(context.Context) (io.ReadCloser, error)
}

// storedSources returns the files at the task's path.
func (w *Worker) storedSources(ctx context.Context) ([]source, error) {
	from, err := w.openStore(ctx)
	if err != nil {
		return nil, err
	}
	folder, files, err := listShardFiles(ctx, from, w.Path)
	if err != nil {
		return nil, err
	}
	var sources []source
	for _, file := range files {
		sources = append(sources, source{
			name:   path.Join(folder, file.File),
			slots:  file.Slots,
			sha256: file.SHA256,
			open:   func(ctx context.Context) (io.ReadCloser, error) { return file.open(ctx, from, folder) },
		})
	}
	return sources, nil
}

// listShardFiles returns the files at a location, and the folder that they are in. The location is either the
// folder of a backup, or a lone RDB file, which counts as one shard with all slots.
func listShardFiles(ctx context.Context, from store, location string) (folder string, files []shardFile, err error) {
	if strings.HasSuffix(strings.ToLower(location), ".rdb") {
		lone := shardFile{File: path.Base(location), Slots: redisadmin.AllSlots()}
		return path.Dir(location), []shardFile{lone}, nil
	}
	m, err := readManifest(ctx, from, location)
	if err != nil {
		return "", nil, err
	}
	return location, m.Shards, nil
}

// liveSources begins a snapshot of each primary of an outside server or cluster. Each source can be read only once,
// and all must be read at the same time.
func liveSources(ctx context.Context, admin *redisadmin.Admin, seed string, into failure.Databases) ([]source, error) {
	primaries, err := findPrimaries(ctx, admin, seed, redisadmin.Entry.AnnouncedAddress)
	if err != nil {
		return nil, failure.OfSource(err)
	}
	snapshots, err := beginSnapshots(ctx, admin, primaries, into)
	if err != nil {
		return nil, err
	}
	var sources []source
	for _, snapshot := range snapshots {
		sources = append(sources, source{
			name:  snapshot.Node.Name,
			slots: snapshot.Node.Self.Slots,
			open:  func(ctx context.Context) (io.ReadCloser, error) { return receiveSnapshot(ctx, snapshot), nil },
		})
	}
	return sources, nil
}

// forEachSource works on up to atOnce sources in parallel. The first error cancels the rest.
func forEachSource(ctx context.Context, sources []source, atOnce int, work func(context.Context, source) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for _, s := range sources {
		group.Go(func() error {
			if err := work(ctx, s); err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// entryHandler is given each entry of an RDB file.
type entryHandler func(rdb.Entry) error

// verify reads a source to its end, in constant memory, and fails if it is damaged or cannot be restored.
func (t *target) verify(ctx context.Context, s source) error {
	return s.read(ctx, func(file io.Reader) error {
		entries, err := rdb.NewReader(file)
		if err != nil {
			return err
		}
		entries.SkipValues = true
		return readEntries(ctx, entries, func(e rdb.Entry) error { return t.databases.Check("it", e.Database) })
	})
}

// read opens the source for use, and then checks its SHA-256.
func (s source) read(ctx context.Context, use func(io.Reader) error) error {
	file, err := s.open(ctx)
	if err != nil {
		return err
	}
	defer file.Close()
	hash := sha256.New()
	readErr := use(io.TeeReader(file, hash))

	// An altered file can pass for a good one, for one in a newer format, or for one with other databases.
	// In those cases the SHA-256 decides.
	reason := failure.ReasonOf(readErr)
	mayBeAltered := readErr == nil || reason == workerapi.FormatTooNew || reason == workerapi.OtherDatabases
	if s.sha256 == "" || !mayBeAltered {
		return readErr
	}
	if _, err := io.Copy(hash, file); err != nil {
		return err
	}
	if hex.EncodeToString(hash.Sum(nil)) != s.sha256 {
		return fmt.Errorf("%w: its SHA-256 is not the one in the manifest", rdb.ErrDamaged)
	}
	return readErr
}

func readEntries(ctx context.Context, entries *rdb.Reader, handle entryHandler) error {
	for ctx.Err() == nil {
		entry, err := entries.Next()
		if err == io.EOF { //nolint:errorlint // a wrapped io.EOF is a connection that broke
			return nil
		}
		if err != nil {
			return err
		}
		if err := handle(entry); err != nil {
			return err
		}
	}
	return ctx.Err()
}
