package worker

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// batchBytes is the size at which a batch is sent.
	batchBytes = 512 << 10
	// commandOverhead is roughly what a command adds to the size of its key and value.
	commandOverhead = 100
	// defaultValueLimit is the default of proto-max-bulk-len: the largest value that a server accepts.
	defaultValueLimit = 512 << 20
)

// batch holds the commands for one source's entries until they are sent to the target.
type batch struct {
	target   *target
	commands map[*redisadmin.Node][]resp.Command
	bytes    int
	// sourceSlots are the slots that the entries' source owned, and version is its RDB version.
	sourceSlots redisadmin.SlotSet
	version     int
	// oversizedKey is a key of the batch whose value is over defaultValueLimit, or "".
	oversizedKey string
	// selected is the database that the commands have selected, or nil. A pooled connection may be on any.
	selected *uint64
}

// load writes each of a source's keys to the primary of its slot, and the source's functions to every primary.
func (t *target) load(ctx context.Context, s source) error {
	return s.read(ctx, func(file io.Reader) error {
		entries, err := rdb.NewReader(file)
		if err != nil {
			return err
		}
		b := t.newBatch(s, entries.Version)
		if err := readEntries(ctx, entries, func(e rdb.Entry) error { return b.add(ctx, e) }); err != nil {
			return err
		}
		t.noteModuleData(entries)
		return b.flush(ctx)
	})
}

func (t *target) newBatch(s source, version int) *batch {
	return &batch{target: t, commands: map[*redisadmin.Node][]resp.Command{}, sourceSlots: s.slots, version: version}
}

// add queues the commands for an entry, and sends the batch if that fills it.
func (b *batch) add(ctx context.Context, e rdb.Entry) error {
	if err := b.target.databases.Check("it", e.Database); err != nil {
		return err
	}
	b.bytes += len(e.Library) + len(e.Key) + len(e.Payload) + commandOverhead
	if e.Payload == "" {
		b.addLibrary(e.Library)
	} else if !workerapi.IsRecordKey(e.Key) {
		b.addKey(e)
	}
	if b.bytes < batchBytes {
		return nil
	}
	return b.flush(ctx)
}

func (b *batch) addLibrary(code string) {
	b.target.libraries.add(code)
	for _, primary := range b.target.primaries {
		b.commands[primary] = append(b.commands[primary], resp.Command{"FUNCTION", "LOAD", "REPLACE", code})
	}
}

func (b *batch) addKey(e rdb.Entry) {
	if len(e.Payload) > defaultValueLimit {
		b.oversizedKey = e.Key
	}
	slot := redisadmin.KeySlot(e.Key)
	command := resp.Command{"RESTORE", e.Key, strconv.FormatInt(e.ExpiresAt, 10), e.Payload, "ABSTTL", "REPLACE"}
	if !b.sourceSlots.Contains(slot) {
		// An interrupted slot migration left the key in this source. It is sent without REPLACE, so that the copy
		// from the shard that owned the slot wins.
		command = command[:len(command)-1]
	}
	owner := b.target.owners[slot]
	if b.target.databases.IsStandalone && (b.selected == nil || *b.selected != e.Database) {
		b.commands[owner] = append(b.commands[owner], resp.Command{"SELECT", strconv.FormatUint(e.Database, 10)})
		b.selected = new(e.Database)
	}
	b.commands[owner] = append(b.commands[owner], command)
	b.target.keys.Add(1)
}

// flush sends the batch to all primaries in parallel, and empties it.
func (b *batch) flush(ctx context.Context) error {
	var group errgroup.Group
	for primary, commands := range b.commands {
		group.Go(func() error { return b.target.send(ctx, primary, commands) })
	}
	err := group.Wait()
	clear(b.commands)
	reason := failure.ReasonOf(err)
	if reason == workerapi.FormatTooNew {
		return failure.OfFormat(b.target.primaries[0].Info.Engine, b.version)
	}
	if reason == workerapi.TargetFailed && b.oversizedKey != "" {
		const advice = "raise proto-max-bulk-len and client-query-buffer-limit in config"
		return fmt.Errorf("key %.80q takes over 512 MiB, so %s: %w", b.oversizedKey, advice, err)
	}
	b.bytes = 0
	b.oversizedKey = ""
	b.selected = nil
	return err
}
