package follow

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// pageSize is about how many keys are listed at a time.
	pageSize = 1000
	// fewSlots is up to how many slots are listed one by one. For more, a scan is faster.
	fewSlots = 1024
)

// eachPage lists a server's keys in some slots. Each page is of one database. A key may come twice.
func eachPage(ctx context.Context, s server, slots redisadmin.SlotSet, visit func([]key) error) error {
	if slots.IsEmpty() {
		return nil
	}
	before, err := readState(ctx, s)
	if err != nil {
		return err
	}
	for _, database := range before.databases() {
		visitNames := func(names []string) error {
			var page []key
			for _, name := range names {
				if k := (key{database, name}); !workerapi.IsRecordKey(name) {
					page = append(page, k)
				}
			}
			for part := range slices.Chunk(page, pageSize) {
				if err := visit(part); err != nil {
					return err
				}
			}
			return nil
		}
		left := slots
		if before.Clustered && slots.Len() <= fewSlots {
			left, err = listSlots(ctx, s, database, slots, visitNames)
		}
		if err == nil && !left.IsEmpty() {
			isElsewhere := func(name string) bool { return !left.Contains(redisadmin.KeySlot(name)) }
			err = scan(ctx, s, database, func(names []string) error {
				return visitNames(slices.DeleteFunc(names, isElsewhere))
			})
		}
		if err != nil {
			return err
		}
	}
	after, err := readState(ctx, s)
	if err == nil && after.RunID != before.RunID { // a cursor holds only on the server that gave it
		return errors.New("a server was replaced while its keys were listed")
	}
	return err
}

// listSlots returns the slots that have too many keys to be listed at once.
func listSlots(
	ctx context.Context, s server, database uint64, slots redisadmin.SlotSet, visit func([]string) error,
) (large redisadmin.SlotSet, err error) {
	const slotsAtOnce, maxKeys = 16, 5000
	for some := range slices.Chunk(slices.Collect(slots.All()), slotsAtOnce) {
		var commands []resp.Command
		for _, slot := range some {
			commands = append(commands,
				resp.Command{"CLUSTER", "GETKEYSINSLOT", strconv.Itoa(slot), strconv.Itoa(maxKeys)})
		}
		replies, err := ask(ctx, s, database, commands...)
		if err != nil {
			return large, err
		}
		var names []string
		for i, reply := range replies {
			switch inSlot, err := reply.Strings(); {
			case err != nil:
				return large, err
			case len(inSlot) == maxKeys:
				large = large.Union(redisadmin.Slots(some[i]))
			default:
				names = append(names, inSlot...)
			}
		}
		if err := visit(names); err != nil {
			return large, err
		}
	}
	return large, nil
}

func scan(ctx context.Context, s server, database uint64, visit func([]string) error) error {
	for cursor := "0"; ; {
		replies, err := ask(ctx, s, database, resp.Command{"SCAN", cursor, "COUNT", strconv.Itoa(pageSize)})
		if err != nil {
			return err
		}
		next, names, err := redisadmin.ParseScan(replies[0])
		if err != nil {
			return err
		}
		if err := visit(names); err != nil || next == "0" {
			return err
		}
		cursor = next
	}
}
