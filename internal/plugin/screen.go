package plugin

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	mapCells = 64
	// glyphs stand for the shards in turn.
	glyphs        = "0123456789abcdefghijklmnopqrstuvwxyz"
	clearTerminal = "\x1b[H\x1b[2J"
)

var shardColours = []int{34, 35, 36, 32, 94, 95, 96, 92}

// frame is the screen, set off from the one before it in a watch.
func (c Console) frame(s status, watch bool) string {
	switch {
	case !watch:
		return c.screen(s)
	case c.Terminal:
		return clearTerminal + c.screen(s)
	default:
		return c.screen(s) + "\n"
	}
}

func (c Console) screen(s status) string {
	var out strings.Builder
	colour := yellow
	if s.degraded {
		colour = red
	} else if s.State == "Ready" {
		colour = green
	}
	fmt.Fprintf(&out, "%s  %s  %s\n", s.Name, c.paint(colour, s.State), s.Message)
	fmt.Fprintf(&out, "%s, %d of %d slots served, %d keys\n", cmp.Or(strings.Join(s.Engines, " and "), "no server answers"), s.Served.Len(), redisadmin.SlotCount, s.Keys)
	if s.Backup != "" {
		fmt.Fprintf(&out, "backup %s is being taken\n", s.Backup)
	}
	fmt.Fprintf(&out, "\n    0 [%s] %d\n", c.slotMap(s), redisadmin.SlotCount-1)
	if p := s.Progress; p != nil {
		filled := mapCells * p.Done / max(p.Total, 1)
		fmt.Fprintf(&out, "      [%s%s] %d/%d %s\n", strings.Repeat("=", filled), strings.Repeat(" ", mapCells-filled), p.Done, p.Total, p.Of)
	}
	return out.String() + "\n" + memberTable(s.Shards)
}

// slotMap gives each cell the glyph of the shard with most of its slots, unless any is moving or not served.
func (c Console) slotMap(s status) string {
	var cells strings.Builder
	for rest := redisadmin.AllSlots(); !rest.IsEmpty(); {
		var cell redisadmin.SlotSet
		cell, rest = rest.Split(redisadmin.SlotCount / mapCells)
		owner, most := 0, 0
		for _, shard := range s.Shards {
			if n := shard.Slots.Intersect(cell).Len(); n > most {
				owner, most = shard.Index, n
			}
		}
		switch {
		case !cell.Intersect(s.Moving).IsEmpty():
			cells.WriteString(c.paint(yellow, ">"))
		case !cell.Without(s.Served).IsEmpty():
			cells.WriteString(c.paint(red, "."))
		default:
			cells.WriteString(c.paint(shardColours[owner%len(shardColours)], string(glyphs[owner%len(glyphs)])))
		}
	}
	return cells.String()
}

func memberTable(shards []shardStatus) string {
	rows := [][]string{{"SHARD", "SLOTS", "POD", "ROLE", "ZONE", "KEYS", "MEMORY", "LAG"}}
	for _, shard := range shards {
		index, slots := fmt.Sprint(shard.Index), fmt.Sprint(shard.Slots.Len())
		for _, m := range shard.Members {
			keys, memory, lag := "-", "-", cmp.Or(m.Note, "-")
			if m.Role != "" {
				keys, memory = fmt.Sprint(m.Keys), redisadmin.Bytes(m.MemoryBytes).String()
			}
			if m.MaxMemory > 0 {
				memory += fmt.Sprintf(" (%d%%)", 100*m.MemoryBytes/m.MaxMemory)
			}
			if m.LagBytes != nil {
				lag = fmt.Sprint(*m.LagBytes, " B")
			}
			rows = append(rows, []string{index, slots, m.Pod, cmp.Or(m.Role, "-"), cmp.Or(m.Zone, "-"), keys, memory, lag})
			index, slots = "", ""
		}
	}
	return table(rows)
}

func table(rows [][]string) string {
	var out strings.Builder
	columns := tabwriter.NewWriter(&out, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(columns, strings.Join(row, "\t")) // a Builder takes everything
	}
	_ = columns.Flush()
	return out.String()
}
