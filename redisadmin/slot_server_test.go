//go:build servers

package redisadmin_test

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/servers"
)

func TestOnServerKeySlotAgrees(t *testing.T) {
	server := servers.StartNode(t)
	keys := rapid.SliceOfN(rapid.SliceOf(rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte("{}")))), 20, 20)
	rapid.Check(t, func(t *rapid.T) {
		for _, key := range keys.Draw(t, "keys") {
			if got, want := fmt.Sprint(redisadmin.KeySlot(string(key))), server.Must("CLUSTER", "KEYSLOT", key); got != want {
				t.Fatalf("KeySlot(%q) = %s, and the server says %s", key, got, want)
			}
		}
	})
}
