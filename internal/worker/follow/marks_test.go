package follow

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

func TestEachSlotHasItsLastMark(t *testing.T) {
	const slots = 8
	someSlots := rapid.SliceOf(rapid.IntRange(0, slots-1))
	rapid.Check(t, func(t *rapid.T) {
		var all marks
		var want [slots]mark
		for step := range int64(rapid.IntRange(0, 10).Draw(t, "steps")) {
			chosen := someSlots.Draw(t, "slots")
			if rapid.Bool().Draw(t, "breaks") {
				all = all.edited(redisadmin.Slots(chosen...), func(m *mark) { m.Broken = true })
				for _, slot := range chosen {
					want[slot].Broken = want[slot].Offset > 0
				}
				continue
			}
			next := mark{Slots: redisadmin.Slots(chosen...), SyncedAt: time.Unix(step+1, 0)}
			next.Offset = step + 1
			all = all.with(next)
			for _, slot := range chosen {
				want[slot] = next
			}
		}
		oldest := want[0].SyncedAt
		for slot, last := range want {
			got := append(all.within(redisadmin.Slots(slot)), mark{})
			if len(got) > 2 || got[0].Offset != last.Offset || got[0].Broken != last.Broken {
				t.Fatalf("slot %d has %+v, want %+v", slot, got, last)
			}
			if last.SyncedAt.Before(oldest) {
				oldest = last.SyncedAt
			}
		}
		first, _ := redisadmin.AllSlots().Split(slots)
		if got := all.syncedAt(first); !got.Equal(oldest) {
			t.Fatalf("they are synced at %s, want %s", got, oldest)
		}
	})
}

func TestOnlyAPositionInTheBacklogIsResumed(t *testing.T) {
	b := backlog{history: "new", previous: "old", forkedAt: 150, first: 100, last: 200}
	for p, want := range map[position]bool{
		{History: "new", Offset: 100}:   true,
		{History: "new", Offset: 200}:   true,
		{History: "old", Offset: 150}:   true,
		{History: "new", Offset: 99}:    false,
		{History: "new", Offset: 201}:   false,
		{History: "old", Offset: 151}:   false,
		{History: "other", Offset: 120}: false,
	} {
		if _, got := (marks{{position: p}}).latestIn(b); got != want {
			t.Errorf("%+v: %t", p, got)
		}
		if _, got := (marks{{position: p, Broken: true}}).latestIn(b); got {
			t.Errorf("%+v is resumed though it is broken", p)
		}
	}
}

func TestCutOverNeedsALaneOnEachTruePrimary(t *testing.T) {
	primary := func(name string, epoch uint64, slots string) node {
		var n node
		n.RunID = name
		n.table.Self.Epoch = epoch
		n.table.Self.Slots, _ = redisadmin.ParseSlots(slots)
		return n
	}
	left, right, successor := primary("left", 1, "0-99"), primary("right", 2, "100-16383"), primary("next", 3, "0-99")
	importing := primary("empty", 4, "")
	importing.table.Importing = map[redisadmin.NodeID]redisadmin.SlotSet{"left": redisadmin.Slots(7)}
	lanes := []*lane{{node: left}, {node: right}}
	for want, nodes := range map[string][]node{
		"<nil>":                   {left, right},
		"answers for slots 0-99":  {right},
		"primaries are changing":  {left, right, successor},
		"slot 7 is moving in the": {left, right, importing},
	} {
		if got := fmt.Sprint(checkPrimaries(nodes, lanes)); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
