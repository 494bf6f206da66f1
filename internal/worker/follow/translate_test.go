package follow

import (
	"fmt"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
)

func writeOf(line string, keys ...int) write {
	words := strings.Fields(line)
	return write{name: words[0], command: words, keys: keys}
}

func TestWritesBecomeOps(t *testing.T) {
	cluster, standalone := failure.Databases{Count: 1}, failure.Databases{IsStandalone: true, Count: 16}
	kinds := map[kind]string{
		overwrite: "overwrite", update: "update", updateFields: "fields",
		combine: "combine", doubt: "doubt", merged: "merged",
	}
	for _, tt := range []struct {
		write  write
		target failure.Databases
		want   string
	}{
		{writeOf("SET keepttl keepttl", 1), cluster, "overwrite db0 SET keepttl keepttl"},
		{writeOf("SET a 1 keepttl", 1), cluster, "update db0 SET a 1 keepttl"},
		{writeOf("NEW.COMMAND a", 1), cluster, "update db0 NEW.COMMAND a"},
		{writeOf("HPERSIST a FIELDS 1 f", 1), cluster, "fields db0 HPERSIST a FIELDS 1 f"},
		{writeOf("DEL a b", 1, 2), cluster, "overwrite db0 DEL a, overwrite db0 DEL b"},
		{writeOf("MSET a 1 b 2", 1, 3), cluster, "overwrite db0 SET a 1, overwrite db0 SET b 2"},
		{writeOf("MSET a 1 b 2", 1, 3), standalone, "merged db0 MSET a 1 b 2"},
		{writeOf("MSETNX a 1 b 2", 1, 3), cluster, "overwrite db0 SET a 1, overwrite db0 SET b 2, cross-slot"},
		{writeOf("RENAME a b", 1, 2), cluster, "doubt db0 a, doubt db0 b, cross-slot"},
		{writeOf("RENAME a {a}b", 1, 2), cluster, "combine db0 RENAME a {a}b"},
		{writeOf("RENAME a b", 1, 2), standalone, "combine db0 RENAME a b"},
		{writeOf("COPY a b REPLACE db 2", 1, 2), standalone, "combine db0 COPY a b REPLACE db 2, doubt db2 b"},
		{writeOf("MOVE a 2", 1), cluster, "update db0 MOVE a 2"},
		{writeOf("RPUSH a"+strings.Repeat(" x", maxScriptWords), 1), cluster, "doubt db0 a"},
		{writeOf("SET slotkeeper:follow:{1}:record x", 1), cluster, ""},
	} {
		ops, isCrossSlot := translate(nil, tt.write, tt.target)
		if tt.target.IsStandalone {
			ops = mergeSets(ops)
		}
		var got []string
		for _, o := range ops {
			command := strings.TrimSpace(strings.Join(o.command, " "))
			got = append(got, fmt.Sprintf("%s db%d %s", kinds[o.kind], o.database, command))
		}
		if isCrossSlot {
			got = append(got, "cross-slot")
		}
		if got := strings.Join(got, ", "); got != tt.want {
			t.Errorf("got %.100s, want %s", got, tt.want)
		}
	}
}

func TestCommandsThatEmptySlots(t *testing.T) {
	for line, want := range map[string]string{
		"TRIMSLOTS RANGES 2 1 5 9 9": "1-5,9",
		"SFLUSH 3 4 SYNC":            "3-4",
		"CLUSTER FLUSHSLOT 7 ASYNC":  "7",
		"TRIMSLOTS some new form":    "0-16383",
		"SFLUSH a b":                 "0-16383",
	} {
		if got := emptiedSlots(writeOf(line)).String(); got != want {
			t.Errorf("%s: got %s, want %s", line, got, want)
		}
	}
	if got := emptiedSlots(writeOf("CLUSTER SETSLOT 7 STABLE")); !got.IsEmpty() {
		t.Errorf("SETSLOT empties %s", got)
	}
}
