package plan

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func crowding(seats []seat) int {
	held := map[string]int{}
	for _, s := range seats {
		held[s.holder.Pod.Zone]++
	}
	return slices.Max(slices.Collect(maps.Values(held)))
}

// leastCrowding tries every choice.
func leastCrowding(seats []seat, from int) int {
	if from == len(seats) {
		return crowding(seats)
	}
	least := len(seats)
	for _, m := range seats[from].candidates {
		seats[from].holder = m
		least = min(least, leastCrowding(seats, from+1))
	}
	return least
}

func TestSpreadIsAsEvenAsPlacementAllows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seats := make([]seat, rapid.IntRange(1, 7).Draw(t, "shards"))
		for i := range seats {
			for _, zone := range rapid.SliceOfN(rapid.IntRange(0, 3), 1, 3).Draw(t, "zones") {
				seats[i].candidates = append(seats[i].candidates, &Member{Pod: &Pod{Zone: fmt.Sprint(zone)}})
			}
			seats[i].holder = seats[i].candidates[0]
		}
		// As the planner does: one handover, then a fresh look.
		for handovers := 0; ; handovers++ {
			i, to := nextHandover(seats)
			if to == nil {
				break
			}
			if seats[i].holder = to; handovers > 3*len(seats) {
				t.Fatal("the handovers do not end")
			}
		}
		if got, want := crowding(seats), leastCrowding(slices.Clone(seats), 0); got != want {
			t.Fatalf("a zone has %d primaries, and %d is possible", got, want)
		}
	})
}
