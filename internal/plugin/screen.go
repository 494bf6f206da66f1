package plugin

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// mapCells is the width of the slot map and of the progress bar.
	mapCells = 64
	// shardGlyphs stand for the shards in the slot map. They repeat if there are more shards than glyphs.
	shardGlyphs   = "0123456789abcdefghijklmnopqrstuvwxyz"
	clearTerminal = "\x1b[H\x1b[2J"
)

var shardColours = []ansiColour{blue, magenta, cyan, green, brightBlue, brightMagenta, brightCyan, brightGreen}

// frame returns the screen. In a watch it replaces the screen before it, or in a pipe is set off by an empty line.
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

// screen returns a status as text for people.
func (c Console) screen(s status) string {
	var out strings.Builder
	fmt.Fprintf(&out, "%s  %s  %s\n", s.Name, c.paint(stateColour(s), s.State), s.Message)
	engines := cmp.Or(strings.Join(s.Engines, " and "), "no server answers")
	keys := words.Count(s.Keys, "key")
	slots := fmt.Sprintf("%d of %d slots served", s.Served.Len(), redisadmin.SlotCount)
	if s.isStandalone {
		slots = "cluster mode off"
	}
	fmt.Fprintf(&out, "%s, %s, %s\n", engines, slots, keys)
	if s.Backup != "" {
		fmt.Fprintf(&out, "backup %s is being taken\n", s.Backup)
	}
	if s.Follow != nil {
		out.WriteString(followLines(*s.Follow))
	}
	if !s.isStandalone {
		fmt.Fprintf(&out, "\n    0 [%s] %d\n", c.slotMap(s), redisadmin.SlotCount-1)
	}
	if s.Progress != nil {
		fmt.Fprintf(&out, "      %s\n", progressBar(*s.Progress))
	}
	return out.String() + "\n" + memberTable(s.Shards)
}

func stateColour(s status) ansiColour {
	switch {
	case s.degraded:
		return red
	case s.State == "Ready":
		return green
	default:
		return yellow
	}
}

func progressBar(p progress) string {
	filled := mapCells * p.Done / max(p.Total, 1)
	bar := strings.Repeat("=", filled) + strings.Repeat(" ", mapCells-filled)
	return fmt.Sprintf("[%s] %d/%d %s", bar, p.Done, p.Total, p.Of)
}

// slotMap draws all slots as one row of cells.
func (c Console) slotMap(s status) string {
	var cells strings.Builder
	rest := redisadmin.AllSlots()
	for !rest.IsEmpty() {
		var cell redisadmin.SlotSet
		cell, rest = rest.Split(redisadmin.SlotCount / mapCells)
		cells.WriteString(c.slotMapCell(s, cell))
	}
	return cells.String()
}

// slotMapCell returns the glyph of the shard that has most of a cell's slots, unless any is moving or not served.
func (c Console) slotMapCell(s status, cell redisadmin.SlotSet) string {
	if !cell.Intersect(s.Moving).IsEmpty() {
		return c.paint(yellow, ">")
	}
	if !cell.Without(s.Served).IsEmpty() {
		return c.paint(red, ".")
	}
	var owner, most int
	for _, shard := range s.Shards {
		if owned := shard.Slots.Intersect(cell).Len(); owned > most {
			owner = shard.Index
			most = owned
		}
	}
	return c.paint(shardColours[owner%len(shardColours)], string(shardGlyphs[owner%len(shardGlyphs)]))
}

// memberTable has a row for each member. Only the first row of a shard shows its index and its number of slots.
func memberTable(shards []shardStatus) string {
	rows := [][]string{{"SHARD", "SLOTS", "POD", "ROLE", "ZONE", "KEYS", "MEMORY", "LAG"}}
	for _, shard := range shards {
		for i, m := range shard.Members {
			shardColumns := []string{"", ""}
			if i == 0 {
				shardColumns = []string{fmt.Sprint(shard.Index), fmt.Sprint(shard.Slots.Len())}
			}
			rows = append(rows, append(shardColumns, memberColumns(m)...))
		}
	}
	return table(rows)
}

func memberColumns(m memberStatus) []string {
	const unknown = "-"
	keys, memory := unknown, unknown
	if m.Role != "" {
		keys = fmt.Sprint(m.Keys)
		memory = redisadmin.Bytes(m.MemoryBytes).String()
	}
	if m.MaxMemory > 0 {
		memory += fmt.Sprintf(" (%d%%)", 100*m.MemoryBytes/m.MaxMemory)
	}
	lag := cmp.Or(m.Note, unknown)
	if m.LagBytes != nil {
		lag = fmt.Sprintf("%d B", *m.LagBytes)
	}
	return []string{m.Pod, cmp.Or(m.Role, unknown), cmp.Or(m.Zone, unknown), keys, memory, lag}
}

// table aligns rows in columns.
func table(rows [][]string) string {
	const padding = 3
	var out strings.Builder // writing to it cannot fail
	columns := tabwriter.NewWriter(&out, 0, 0, padding, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(columns, strings.Join(row, "\t"))
	}
	_ = columns.Flush()
	return out.String()
}
