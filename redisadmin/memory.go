package redisadmin

import (
	"fmt"
	"math"
	"strings"
)

// Bytes prints an amount of memory for people.
type Bytes int64

func (b Bytes) String() string {
	amount, unit := float64(b)/1024, 0
	for ; amount >= 1024 && unit < 3; unit++ {
		amount /= 1024
	}
	return fmt.Sprintf("%.1f %ciB", amount, "KMGT"[unit])
}

// Usable returns how much of Max moves may fill. The rest is for the writes of clients.
func (m Memory) Usable() int64 { return m.Max / 100 * 95 }

// room returns how much more a target may be sent. One that evicts any key has room for all.
func (m Memory) room() int64 {
	if m.Max == 0 || strings.HasPrefix(m.Policy, "allkeys-") {
		return math.MaxInt64
	}
	return max(m.Usable()-m.Used, 0)
}

// EstimatedBytes returns the memory that the move's keys take, if all the source's slots are alike.
func (m Move) EstimatedBytes() int64 {
	if m.Source.Info.Keys == 0 {
		return 0
	}
	return m.Source.Info.Memory.Data * int64(m.Slots.Len()) / int64(max(m.Source.Self.Slots.Len(), 1))
}

// EstimatedKeys returns the number of keys that the move takes, if all the source's slots are alike.
func (m Move) EstimatedKeys() int64 {
	return m.Source.Info.Keys * int64(m.Slots.Len()) / int64(max(m.Source.Self.Slots.Len(), 1))
}

func (m Move) averageSlotBytes() int64 { return max(m.EstimatedBytes()/int64(m.Slots.Len()), 1) }
