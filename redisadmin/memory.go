package redisadmin

import (
	"fmt"
	"math"
	"strings"
)

// Bytes is an amount of memory that prints in readable form, such as "1.5 GiB".
type Bytes int64

func (b Bytes) String() string {
	const prefixes = "KMGT"
	amount := float64(b) / 1024
	prefix := 0
	for amount >= 1024 && prefix < len(prefixes)-1 {
		amount /= 1024
		prefix++
	}
	return fmt.Sprintf("%.1f %ciB", amount, prefixes[prefix])
}

// Usable returns how much of Max a slot migration may fill. The rest is left for the writes of clients.
func (m Memory) Usable() int64 { return m.Max / 100 * 95 }

// IsFull reports whether the node refuses writes because it has reached its maxmemory.
func (m Memory) IsFull() bool { return m.Policy == "noeviction" && m.Max > 0 && m.Used > m.Max }

// room returns how many more bytes may be migrated to the node. There is no limit for a node that has no maxmemory, or
// that may evict any key.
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

// EstimatedKeys returns the number of keys in the move's slots, if all the source's slots are alike.
func (m Move) EstimatedKeys() int64 {
	return m.Source.Info.Keys * int64(m.Slots.Len()) / int64(max(m.Source.Self.Slots.Len(), 1))
}

func (m Move) averageSlotBytes() int64 { return max(m.EstimatedBytes()/int64(m.Slots.Len()), 1) }

func (m Move) averageSlotKeys() int64 { return max(m.EstimatedKeys()/int64(m.Slots.Len()), 1) }
