package redisadmin

import "testing"

func TestTargetTakesOneAtomicJobAtATime(t *testing.T) {
	for engine, want := range map[Engine]int{{Product: Redis, Major: 8}: 2, {Product: Redis, Major: 8, Minor: 4}: 1, {Product: Valkey, Major: 9}: 1} {
		target := &Node{Info: Info{Engine: engine}}
		transfer := Transfer{Moves: []Move{{&Node{}, target, Slots(1)}, {&Node{}, target, Slots(2)}}}
		if got := len(transfer.independent()); got != want {
			t.Errorf("%s: %d moves run at once, want %d", engine, got, want)
		}
	}
}
