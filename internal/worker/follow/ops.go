package follow

import (
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

//go:embed apply.lua
var applyScript string

// kind says when the result of an op can be trusted. If it cannot, the op's keys become stale, and are read again from
// the source. They always do if the command fails. The numbers are those of apply.lua.
type kind int

const (
	// overwrite does not depend on what its key held.
	overwrite kind = iota
	// update does. A key that is missing may be new, or may have expired here while the command was on its way.
	update
	// updateFields is an update that also says if one of a hash's fields is missing.
	updateFields
	// incrementField is an update that depends on the field that its second argument names, which may have expired.
	incrementField
	// combine is an update of several keys, which passes one key's staleness on to the others.
	combine
	// replace gives a key the source's value, and ends its staleness.
	replace
	// doubt only makes keys stale.
	doubt
	// whole empties or swaps databases.
	whole
	// merged stands for many plain SETs, and cannot fail.
	merged
	// unscripted has no keys, and is sent ahead of the script, in which it may be forbidden. It may be sent twice.
	unscripted
)

// everySlot is the slot of an op that has no keys, and goes to every primary.
const everySlot = -1

// op is one command for the target.
type op struct {
	kind     kind
	database uint64
	slot     int
	command  resp.Command
	// keys has the positions of the keys in the command.
	keys []int
}

func keylessOp(kind kind, database uint64, command ...string) op {
	return op{kind: kind, database: database, slot: everySlot, command: command}
}

// firstArgument is the keys of most ops.
var firstArgument = []int{1}

// key is a key's name and its database.
type key struct {
	database uint64
	name     string
}

func (k key) slot() int { return redisadmin.KeySlot(k.name) }

func (k key) op(kind kind, name string, arguments ...string) op {
	command := append(resp.Command{name, k.name}, arguments...)
	return op{kind: kind, database: k.database, slot: k.slot(), command: command, keys: firstArgument}
}

func (k key) doubt() op  { return k.op(doubt, "") }
func (k key) remove() op { return k.op(replace, "UNLINK") }

// restore takes a payload of DUMP, and an expiry time in Unix milliseconds or zero.
func (k key) restore(payload string, expiresAt int64) op {
	return k.op(replace, "RESTORE", strconv.FormatInt(expiresAt, 10), payload, "ABSTTL", "REPLACE")
}

// sizeOf returns about how much memory a command takes.
func sizeOf(command resp.Command) (bytes int) {
	const perWord = 24
	for _, word := range command {
		bytes += len(word) + perWord
	}
	return bytes
}

// batch is ops in the form in which they are sent. Its script runs only if the record is as before, so it takes effect
// once, however often it is sent.
type batch struct {
	before, after string
	// commands ends with the script.
	commands []resp.Command
	bytes    int
}

// run describes ops that follow each other and have one shape. The script spends little on each but the first.
type run struct {
	Kind     kind   `json:"kind"`
	Database uint64 `json:"database,string"`
	Name     string `json:"name"`
	// Arguments is how many words each has after its name.
	Arguments int   `json:"arguments"`
	Keys      []int `json:"keys,omitempty"`
	Count     int   `json:"count"`
}

func (r run) fits(o op) bool {
	return r.Kind == o.kind && r.Database == o.database && r.Name == o.command[0] &&
		r.Arguments == len(o.command)-1 && slices.Equal(r.Keys, o.keys)
}

// newBatch encodes ops. The script gets their runs as JSON, their slots as two bytes each, and then their arguments.
func newBatch(recordKey, staleKey, before, after string, ops []op) batch {
	b := batch{before: before, after: after, commands: []resp.Command{selectCommand(0)}}
	const headerWords = 10
	script := make(resp.Command, headerWords, headerWords+2*len(ops))
	runs := []run{}
	slots := make([]byte, 0, 2*len(ops))
	mayGrow := "0"
	for _, o := range ops {
		b.bytes += sizeOf(o.command)
		if o.kind == unscripted {
			b.commands = append(b.commands, o.command)
			continue
		}
		if len(runs) == 0 || !runs[len(runs)-1].fits(o) {
			runs = append(runs, run{o.kind, o.database, o.command[0], len(o.command) - 1, o.keys, 0})
			if !o.isDelete() && o.kind != whole {
				mayGrow = "1"
			}
		}
		runs[len(runs)-1].Count++
		slots = binary.BigEndian.AppendUint16(slots, uint16(o.slot))
		script = append(script, o.command[1:]...)
	}
	encoded, _ := json.Marshal(runs) // plain data always encodes
	copy(script, []string{
		"EVAL", applyScript, "2", recordKey, staleKey, before, after, mayGrow, string(encoded), string(slots),
	})
	b.commands = append(b.commands, script)
	b.bytes += len(before) + len(after) + len(encoded)
	return b
}

// mergeSets turns plain SETs that follow each other into an MSET, which costs a script far less. That takes a
// standalone server.
func mergeSets(ops []op) (result []op) {
	isPlainSet := func(o op) bool { return o.kind == overwrite && len(o.command) == 3 && o.command[0] == "SET" }
	for len(ops) > 0 {
		count, most := 0, min(len(ops), maxScriptWords/2-1)
		for count < most && isPlainSet(ops[count]) && ops[count].database == ops[0].database {
			count++
		}
		if count < 2 {
			result, ops = append(result, ops[0]), ops[1:]
			continue
		}
		command := append(make(resp.Command, 0, 1+2*count), "MSET")
		for _, o := range ops[:count] {
			command = append(command, o.command[1:]...)
		}
		result = append(result, keylessOp(merged, ops[0].database, command...))
		ops = ops[count:]
	}
	return result
}

// nthScripted returns the op that the script knows by a number, which counts from 1.
func nthScripted(ops []op, number int) op {
	return slices.DeleteFunc(slices.Clone(ops), func(o op) bool { return o.kind == unscripted })[number-1]
}

func (o op) isDelete() bool { return o.command[0] == "DEL" || o.command[0] == "UNLINK" }

func opsFor(keys []key, opFor func(key) op) []op {
	ops := make([]op, len(keys))
	for i, k := range keys {
		ops[i] = opFor(k)
	}
	return ops
}
