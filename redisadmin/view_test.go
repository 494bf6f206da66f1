package redisadmin

import (
	"fmt"
	"strings"
	"testing"
)

// viewOf builds a View from one table for each node. A table's entries are separated by semicolons, and each is
// "ID FLAGS PRIMARY EPOCH SLOTS...". A node's address is its ID, unless the ID is written ID@ADDRESS.
func viewOf(t *testing.T, tables ...string) *View {
	t.Helper()
	var nodes []*Node
	for _, short := range tables {
		var text strings.Builder
		for entry := range strings.SplitSeq(short, ";") {
			words := strings.Fields(entry)
			id, ip, hasAddress := strings.Cut(words[0], "@")
			if !hasAddress {
				ip = id
			}
			flags, primary, epoch := words[1], words[2], words[3]
			slots := strings.Join(words[4:], " ")
			fmt.Fprintf(&text, "%s %s:1@2 %s %s 0 0 %s connected %s\n", id, ip, flags, primary, epoch, slots)
		}
		table, err := ParseTable(text.String())
		if err != nil {
			t.Fatal(err)
		}
		name := string(table.Self.ID)
		nodes = append(nodes, &Node{Peer: Peer{Name: name, Addr: name + ":1", ID: table.Self.ID}, Table: table})
	}
	return NewView(nodes)
}

func TestViewShowsWhereNodesDisagree(t *testing.T) {
	const b = "b myself,master - 2 100-16383; a master - 1 0-99"
	for a, want := range map[string]string{
		"a myself,master - 1 0-99; b master - 2 100-16383":      "[] []",
		"a myself,master - 1 0-99":                              "[a does not know b] [a to b]",
		"a myself,master - 1 0-99; b@old master - 2 100-16383":  "[a has an old address for b] [a to b]",
		"a myself,master - 1 0-99; b slave a 1":                 "[a has an old role, epoch or slots for b] [b to a]",
		"a myself,master - 1 0-99; b master,fail - 2 100-16383": "[a cannot reach b] []",
	} {
		v := viewOf(t, a, b)
		if got := fmt.Sprint(v.Disagreements, []Introduction(v.Introductions())); got != want {
			t.Errorf("%s: %s, want %s", a, got, want)
		}
	}
}

func TestPrimaryKeepsItsHostname(t *testing.T) {
	for want, tables := range map[string][]string{
		"[b to a]": {"a myself,master - 1 0-16383", "b myself,master - 2"},
		"[]":       {"a myself,master - 3 0-16383; b slave a 3", "b myself,slave a 1; a master - 1 0-16383"},
	} {
		v := viewOf(t, tables...)
		v.Nodes[0].Self.Hostname = "a.test"
		if got := fmt.Sprint([]Introduction(v.Introductions())); got != want || len(v.Disagreements) == 0 {
			t.Errorf("%q: %s, want %s", tables, got, want)
		}
	}
}

func TestInvariant1AbsentOwnerKeepsItsSlots(t *testing.T) {
	v := viewOf(t, "a myself,master - 1 0-99; gone master,fail - 2 100-199", "b myself,slave a 1; a master - 1 0-99")
	if got := fmt.Sprint(v.Uncovered(), " ", v.Absent[0].ID, " ", v.Absent[0].Slots); got != "200-16383 gone 100-199" {
		t.Errorf("got %s", got)
	}
}

func TestSlotsStayPutWhileEpochsTie(t *testing.T) {
	v := viewOf(t, "a myself,master - 1 0-99; b master - 1", "b myself,master - 1; a master - 1 0-99")
	if got := v.Unsettled(); got != "a and b have the same epoch" {
		t.Errorf("got %q", got)
	}
}

func TestRepairGoesForward(t *testing.T) {
	for want, tables := range map[string][]string{
		"finish moving slot 5 from a to b": {"a myself,master - 1 0-16383", "b myself,master - 2 [5-<-a]"},
		"finish moving slot 5 from a to c": {
			"a myself,master - 1 0-16383 [5->-b]", "b myself,slave c 2", "c myself,master - 3",
		},
		"assign slot 5 to b": {
			"a myself,master - 1 0-4 6-16383; b master - 2 5; silent slave b 2",
			"b myself,master - 2 [5-<-a]; a master - 1 0-16383; silent slave b 2",
		},
		"close slot 5 on a": {"a myself,master - 1 0-16383 [5->-gone]"},
		"close slot 6 on a": {"a myself,master - 1 0-16383", "b myself,slave a 1 [6->-c]"},
		"<nil>":             {"b myself,master - 2 [5-<-a]; a master - 1 0-16383"},
	} {
		if got := fmt.Sprint(viewOf(t, tables...).Repair()); got != want {
			t.Errorf("%q: %s, want %s", tables, got, want)
		}
	}
}

func TestJobIsTriedAgainBeforeTheClassicMethod(t *testing.T) {
	target := &Node{}
	m := &mover{Move: Move{Source: &Node{}, Target: target, Slots: Slots(5)}}
	for failures, want := range []bool{true, true, true, false} {
		if got := m.canUseJob(valkeyDialect{}, m.Move, Memory{}); got != want {
			t.Errorf("after %d failures: %t", failures, got)
		}
		target.Jobs = append(target.Jobs,
			Job{Slots: Slots(4, 5), State: JobFailed},
			Job{Slots: Slots(6), State: JobFailed}, // for another slot, so it does not count
		)
	}
}

func TestPrimaryIsRaisedOverWhatValkeyRemembersOfItsReplica(t *testing.T) {
	const primary = "b myself,master - 5 100-16383; a master - 1 0-99; c slave b 5"
	const replica = "c myself,slave b 5; a master - 1 0-99; b master - 5 100-16383"
	for observer, want := range map[string]string{
		"a myself,master - 1 0-99; b master - 5 100-16383; c master - 6": "[raise the epoch of b]",
		"a myself,master - 1 0-99; b master - 5 100-16383; c master - 4": "[]",
		"a myself,master - 1 0-99; b master - 5 200-16383; c master - 6": "[]",
		"a myself,master - 1 0-99; b master - 5 100-16383; c slave b 5":  "[]",
	} {
		v := viewOf(t, observer, primary, replica)
		if ops := v.Bumps(); len(ops) > 0 {
			t.Errorf("%s: Redis gets %v", observer, ops)
		}
		v.Nodes[0].Info.Engine.Product = Valkey
		if got := fmt.Sprint(v.Bumps()); got != want {
			t.Errorf("%s: %s, want %s", observer, got, want)
		}
	}
}
