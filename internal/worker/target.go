package worker

import (
	"context"
	"strings"
	"sync/atomic"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// target is the cluster that a restore fills.
type target struct {
	admin *redisadmin.Admin
	// primaries are as they were observed before the restore began.
	primaries []*redisadmin.Node
	// owners has the primary of each slot.
	owners [redisadmin.SlotCount]*redisadmin.Node

	databases failure.Databases
	// keys counts the keys that have been read from the sources.
	keys atomic.Int64
	// skippedModuleData is whether a source had data that a module keeps outside keys, which is not restored.
	skippedModuleData atomic.Bool
	libraries         libraries
}

func newTarget(admin *redisadmin.Admin, primaries []*redisadmin.Node, databases failure.Databases) *target {
	t := &target{admin: admin, primaries: primaries, databases: databases}
	t.libraries.codeByName = map[string]string{}
	for _, primary := range primaries {
		for slot := range primary.Self.Slots.All() {
			t.owners[slot] = primary
		}
	}
	return t
}

// noteModuleData records whether a file, as far as it has been read, had data that modules keep outside keys.
func (t *target) noteModuleData(entries *rdb.Reader) {
	if entries.HasModuleData {
		t.skippedModuleData.Store(true)
	}
}

// flushAll removes the keys and functions that an earlier attempt has left.
func (t *target) flushAll(ctx context.Context) error {
	for _, primary := range t.primaries {
		commands := []resp.Command{{"FLUSHALL", "ASYNC"}}
		if primary.Info.Libraries > 0 {
			commands = append(commands, resp.Command{"FUNCTION", "FLUSH"})
		}
		if err := t.send(ctx, primary, commands); err != nil {
			return err
		}
	}
	return nil
}

// send runs commands on a primary. A key that is there already is no failure: see [batch.addKey].
func (t *target) send(ctx context.Context, primary *redisadmin.Node, commands []resp.Command) error {
	ctx, cancel := context.WithTimeout(ctx, idleTimeout)
	defer cancel()
	replies, err := t.admin.Pool(primary.Addr).Pipeline(ctx, commands...)
	if err != nil {
		return failure.OfWrite(primary, err)
	}
	for i, reply := range replies {
		err := reply.Err()
		switch {
		case err == nil || resp.ErrorCode(err) == "BUSYKEY":
		case commands[i][0] == "RESTORE" && strings.Contains(err.Error(), "Bad data format"):
			return failure.OfValue(primary.Info.Engine, commands[i][1], commands[i][3])
		default:
			return failure.OfWrite(primary, err)
		}
	}
	return nil
}
