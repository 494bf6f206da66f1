package redisadmin

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func primaries(n int) (nodes []*Node) {
	for range n {
		nodes = append(nodes, &Node{Table: Table{Self: Entry{Flags: FlagPrimary}}})
	}
	return nodes
}

func wantEven(t *rapid.T, keepers []*Node) {
	var all SlotSet
	var counts []int
	total := 0
	for _, n := range keepers {
		all, counts, total = all.Union(n.Self.Slots), append(counts, n.Self.Slots.Len()), total+n.Self.Slots.Len()
	}
	if all.Len() != SlotCount || total != SlotCount || slices.Max(counts)-slices.Min(counts) > 1 {
		t.Fatalf("%d slots are split as %v", all.Len(), counts)
	}
}

func TestRebalanceMovesEachSlotOnceHoweverOftenItIsReplanned(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := primaries(rapid.IntRange(1, 500).Draw(t, "nodes"))
		for rest := AllSlots(); !rest.IsEmpty(); {
			n := rapid.SampledFrom(nodes).Draw(t, "owner")
			share, left := rest.Split(rapid.IntRange(100, 6000).Draw(t, "share"))
			n.Self.Slots, rest = n.Self.Slots.Union(share), left
		}
		view, keepers := &View{Nodes: nodes}, nodes[:rapid.IntRange(1, len(nodes)).Draw(t, "keepers")]
		planned := 0
		for _, m := range view.Rebalance(keepers) {
			planned += m.Slots.Len()
		}
		var moved SlotSet
		sources := map[*Node]bool{}
		for moves := view.Rebalance(keepers); len(moves) > 0; moves = view.Rebalance(keepers) {
			for _, m := range moves[:rapid.IntRange((len(moves)+1)/2, len(moves)).Draw(t, "done")] {
				part, _ := m.Slots.Split(rapid.IntRange((m.Slots.Len()+1)/2, m.Slots.Len()).Draw(t, "part"))
				if sources[m.Source] = true; !moved.Intersect(part).IsEmpty() || sources[m.Target] {
					t.Fatalf("slots %s move twice, or to a source", part)
				}
				m.Source.Self.Slots, m.Target.Self.Slots, moved = m.Source.Self.Slots.Without(part), m.Target.Self.Slots.Union(part), moved.Union(part)
			}
		}
		if wantEven(t, keepers); moved.Len() != planned {
			t.Fatalf("%d slots moved, and %d were planned", moved.Len(), planned)
		}
	})
}

func TestCoverIsEvenAfterAnyInterruption(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := primaries(rapid.IntRange(1, 500).Draw(t, "nodes"))
		view := &View{Nodes: nodes}
		for _, interrupted := range []bool{true, false} {
			for _, share := range view.Cover(nodes).Shares {
				if !interrupted || rapid.Bool().Draw(t, "done") {
					share.Primary.Self.Slots, view.Claimed = share.Primary.Self.Slots.Union(share.Slots), view.Claimed.Union(share.Slots)
				}
			}
		}
		wantEven(t, nodes)
	})
}
