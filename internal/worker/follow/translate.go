package follow

import (
	"slices"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// maxScriptWords is a little under the most arguments that Lua passes to a function.
const maxScriptWords = 7900

// write is a command of the source.
type write struct {
	// name is the command's first word, in capitals.
	name     string
	command  resp.Command
	database uint64
	// keys has the positions of its keys.
	keys []int
	// fieldsMayExpire is whether the source is known to give fields of hashes expiry times.
	fieldsMayExpire bool
}

func (w write) key(position int) key { return key{w.database, w.command[position]} }

// translate appends the ops for a write that has keys. It also reports whether a cluster would refuse the write, in
// which case its keys are read again.
func translate(ops []op, w write, target failure.Databases) (_ []op, isCrossSlot bool) {
	if workerapi.IsRecordKey(w.command[w.keys[0]]) { // the source follows a server itself
		return ops, false
	}
	if other, ok := keyInOtherDatabase(w); ok && other.database < target.Count {
		return append(translateInDatabase(ops, w, target), other.doubt()), false
	}
	return translateInDatabase(ops, w, target), isRefusedByCluster(w, target)
}

func translateInDatabase(ops []op, w write, target failure.Databases) []op {
	switch {
	case w.database >= target.Count:
	case w.name == "DEL" || w.name == "UNLINK":
		for _, at := range w.keys {
			ops = append(ops, w.key(at).op(overwrite, w.name))
		}
	case w.name == "MSET" || w.name == "MSETNX": // an MSETNX that set nothing is not in the stream
		for at := 1; at+1 < len(w.command); at += 2 {
			ops = append(ops, w.key(at).op(overwrite, "SET", w.command[at+1]))
		}
	case len(w.command) > maxScriptWords || isRefusedByCluster(w, target):
		for _, at := range w.keys {
			ops = append(ops, w.key(at).doubt())
		}
	default:
		slot := w.key(w.keys[0]).slot()
		ops = append(ops, op{kind: kindOf(w), database: w.database, slot: slot, command: w.command, keys: w.keys})
	}
	return ops
}

// isRefusedByCluster reports whether a write has keys in several slots, and cannot be split by key.
func isRefusedByCluster(w write, target failure.Databases) bool {
	if target.IsStandalone || len(w.keys) == 1 || w.name == "DEL" || w.name == "UNLINK" || w.name == "MSET" {
		return false
	}
	slot := w.key(w.keys[0]).slot()
	return slices.ContainsFunc(w.keys, func(at int) bool { return w.key(at).slot() != slot })
}

// kindOf errs on the safe side: an update is right for any command with one key.
func kindOf(w write) kind {
	if len(w.keys) > 1 {
		return combine
	}
	switch w.name {
	case "SET":
		if len(w.command) > 3 && slices.ContainsFunc(w.command[3:], is("KEEPTTL")) {
			return update
		}
		return overwrite
	case "SETEX", "PSETEX", "RESTORE":
		return overwrite
	case "HPEXPIREAT", "HPERSIST", "HSETEX":
		return updateFields
	case "HINCRBY":
		if w.fieldsMayExpire {
			return incrementField
		}
		return update
	default:
		return update
	}
}

func is(word string) func(string) bool {
	return func(other string) bool { return strings.EqualFold(word, other) }
}

// keyInOtherDatabase returns the key that a MOVE, or a COPY with DB, writes.
func keyInOtherDatabase(w write) (key, bool) {
	var name, number string
	switch {
	case w.name == "MOVE" && len(w.command) > 2:
		name, number = w.command[1], w.command[2]
	case w.name == "COPY" && len(w.command) > 4:
		options := w.command[3:]
		if i := slices.IndexFunc(options[:len(options)-1], is("DB")); i >= 0 {
			name, number = w.command[2], options[i+1]
		}
	default:
		return key{}, false
	}
	database, err := strconv.ParseUint(number, 10, 64)
	return key{database, name}, err == nil
}

// repeatable returns a FUNCTION command in a form that may be sent twice.
func repeatable(command resp.Command) resp.Command {
	switch {
	case len(command) == 3 && is("LOAD")(command[1]):
		return resp.Command{"FUNCTION", "LOAD", "REPLACE", command[2]}
	case len(command) >= 3 && is("RESTORE")(command[1]) && !slices.ContainsFunc(command[3:], is("FLUSH")):
		return resp.Command{"FUNCTION", "RESTORE", command[2], "REPLACE"}
	default:
		return command
	}
}

// emptiedSlots returns the slots that a write with no keys empties. It returns all if it cannot tell which.
func emptiedSlots(w write) (slots redisadmin.SlotSet) {
	var bounds []string
	switch {
	case w.name == "TRIMSLOTS": // TRIMSLOTS RANGES count first last ...
		bounds = w.command[min(3, len(w.command)):]
	case w.name == "SFLUSH": // SFLUSH first last ... [SYNC]
		bounds = w.command[1:]
	case w.name == "CLUSTER" && len(w.command) > 2 && is("FLUSHSLOT")(w.command[1]):
		bounds = []string{w.command[2], w.command[2]}
	default:
		return slots
	}
	for ; len(bounds) >= 2; bounds = bounds[2:] {
		some, err := redisadmin.ParseSlots(bounds[0] + "-" + bounds[1])
		if err != nil {
			return redisadmin.AllSlots()
		}
		slots = slots.Union(some)
	}
	if slots.IsEmpty() {
		return redisadmin.AllSlots()
	}
	return slots
}

// spansSlots reports whether a transaction would be refused by a cluster. One that only deletes may be the server's
// own, for keys that have expired.
func spansSlots(ops []op) bool {
	first := everySlot
	for _, o := range ops {
		switch {
		case o.slot == everySlot || o.isDelete():
		case first == everySlot:
			first = o.slot
		case o.slot != first:
			return true
		}
	}
	return false
}
