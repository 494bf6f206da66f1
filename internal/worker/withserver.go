package worker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"sync"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// An RDB file does not say where a value ends, so a file with one type that package rdb does not know cannot be split
// into its keys. A server of the cluster's image then loads it, and gives each key out with DUMP.

// loadWithServer fills the target in that way. Up to atOnce sources are copied to the pod's disk at a time, and one is
// in memory.
func (w *Worker) loadWithServer(ctx context.Context, t *target, sources []source, atOnce int) error {
	var inMemory sync.Mutex
	return forEachSource(ctx, sources, atOnce, func(ctx context.Context, s source) error {
		folder, err := os.MkdirTemp(filepath.Join(w.Root, workerapi.SpoolDir), "")
		if err != nil {
			return err
		}
		defer os.RemoveAll(folder)
		entries, err := spool(ctx, s, filepath.Join(folder, loaderFile))
		if err != nil {
			return err
		}
		t.noteModuleData(entries)

		inMemory.Lock()
		defer inMemory.Unlock()
		b := t.newBatch(s, entries.Version)
		add := func(e rdb.Entry) error { return b.add(ctx, e) }
		err = w.withLoader(ctx, folder, func(conn *resp.Conn, loaded redisadmin.Info) error {
			if err := dumpLibraries(ctx, conn, add); err != nil {
				return err
			}
			return dumpDatabases(ctx, conn, failure.DatabasesOf(loaded), add)
		})
		if err != nil {
			return err
		}
		return b.flush(ctx)
	})
}

// spool copies a source to a file. It returns a reader that has read as much of it as it understands.
func spool(ctx context.Context, s source, path string) (entries *rdb.Reader, err error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	err = s.read(ctx, func(from io.Reader) error {
		_, err := io.Copy(file, from)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("copy it to the disk of the Job's pod: %w", err)
	}
	size, err := file.Seek(0, io.SeekCurrent)
	if err == nil {
		entries, err = rdb.NewReader(io.NewSectionReader(file, 0, size))
	}
	if err != nil {
		return nil, err
	}
	if err := entries.Check(); !errors.Is(err, rdb.ErrUnknownFormat) {
		return entries, err
	}
	return entries, nil
}

// dumpLibraries passes each of a server's function libraries to a handler.
func dumpLibraries(ctx context.Context, conn *resp.Conn, handle entryHandler) error {
	reply, err := conn.Do(ctx, "FUNCTION", "LIST", "WITHCODE")
	if err != nil {
		return err
	}
	libraries, err := reply.Elements()
	if err != nil {
		return err
	}
	for _, library := range libraries {
		fields, _ := library.Fields() // anything else has no code
		code, err := fields["library_code"].Text()
		if err != nil {
			return err
		}
		if err := handle(rdb.Entry{Library: code}); err != nil {
			return err
		}
	}
	return nil
}

// dumpDatabases passes each key of a server's databases to a handler.
func dumpDatabases(ctx context.Context, conn *resp.Conn, numbers []uint64, handle entryHandler) error {
	for _, number := range numbers {
		if _, err := conn.Do(ctx, "SELECT", strconv.FormatUint(number, 10)); err != nil {
			return err
		}
		inDatabase := func(e rdb.Entry) error {
			e.Database = number
			return handle(e)
		}
		if err := dumpKeys(ctx, conn, inDatabase); err != nil {
			return err
		}
	}
	return nil
}

// dumpKeys passes each key of the selected database to a handler.
func dumpKeys(ctx context.Context, conn *resp.Conn, handle entryHandler) error {
	for cursor := "0"; ; {
		reply, err := conn.Do(ctx, "SCAN", cursor, "COUNT", "100")
		if err != nil {
			return err
		}
		next, keys, err := redisadmin.ParseScan(reply)
		if err != nil {
			return err
		}
		if err := dumpPage(ctx, conn, keys, handle); err != nil || next == "0" {
			return err
		}
		cursor = next
	}
}

func dumpPage(ctx context.Context, conn *resp.Conn, keys []string, handle entryHandler) error {
	var commands []resp.Command
	for _, key := range keys {
		// In this order, a key that expires in between has no value, and is not taken for one that never expires.
		commands = append(commands, resp.Command{"PEXPIRETIME", key}, resp.Command{"DUMP", key})
	}
	replies, err := conn.Pipeline(ctx, commands...)
	if err != nil {
		return err
	}
	for i, key := range keys {
		expiry, value := replies[2*i], replies[2*i+1]
		if value.IsNull() {
			continue
		}
		expiresAt, expiryErr := expiry.Int()
		payload, payloadErr := value.Text()
		if err := errors.Join(expiryErr, payloadErr); err != nil {
			return fmt.Errorf("dump key %.80q: %w", key, err)
		}
		if err := handle(rdb.Entry{Key: key, Payload: payload, ExpiresAt: max(expiresAt, 0)}); err != nil {
			return err
		}
	}
	return nil
}
