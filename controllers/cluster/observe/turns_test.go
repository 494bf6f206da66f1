package observe

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestTurnEndsWithItsWorkOrAfterItsTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		one, began := make(turns, 1), time.Now()
		one.await(t.Context())()
		endHanging := one.await(t.Context())
		if waited := time.Since(began); waited != 0 {
			t.Errorf("the second turn came after %s", waited)
		}
		one.await(t.Context())
		if waited := time.Since(began); waited != longestTurn {
			t.Errorf("the turn after one that hangs came after %s", waited)
		}
		endHanging()
		if len(one) != 1 {
			t.Error("the late end of one turn has ended another")
		}
	})
}
