package plugin

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/resp"
)

// reply is a server's answer, ready to be printed.
type reply struct{ resp.Value }

// pages are the commands whose text redis-cli prints as it is, also on a terminal.
var pages = []string{"INFO", "LOLWUT", "CLUSTER NODES", "CLUSTER INFO", "CLIENT LIST", "CLIENT INFO", "MEMORY DOCTOR", "MEMORY MALLOC-STATS", "LATENCY DOCTOR", "LATENCY GRAPH"}

func isPage(command []string) bool {
	return slices.Contains(pages, strings.ToUpper(command[0])) || slices.Contains(pages, strings.ToUpper(strings.Join(command[:min(len(command), 2)], " ")))
}

// raw is what redis-cli prints into a pipe: a line for each element.
func (r reply) raw() string {
	if err := r.Err(); err != nil {
		return err.Error()
	}
	elements, err := r.Elements()
	if err != nil {
		return r.scalar()
	}
	lines := make([]string, len(elements))
	for i, element := range elements {
		lines[i] = reply{element}.raw()
	}
	return strings.Join(lines, "\n")
}

func (r reply) scalar() string {
	if holds, _ := r.Bool(); r.Kind() == resp.Boolean {
		return fmt.Sprintf("(%t)", holds)
	}
	text, _ := r.Text()
	return text
}

// formatted is what redis-cli prints on a terminal.
func (r reply) formatted() string {
	switch r.Kind() {
	case resp.SimpleError, resp.BulkError:
		return "(error) " + r.Err().Error()
	case resp.Null:
		return "(nil)"
	case resp.BulkString:
		return quoteWord(r.scalar())
	case resp.Integer, resp.Double, resp.BigNumber:
		return fmt.Sprintf("(%s) %s", r.Kind(), r.scalar())
	}
	elements, err := r.Elements()
	if err != nil {
		return r.scalar()
	}
	items := make([]string, len(elements))
	for i, element := range elements {
		items[i] = reply{element}.formatted()
	}
	return numbered(items)
}

func numbered(items []string) string {
	if len(items) == 0 {
		return "(empty array)"
	}
	width := len(strconv.Itoa(len(items)))
	for i, item := range items {
		items[i] = fmt.Sprintf("%*d) %s", width, i+1, strings.ReplaceAll(item, "\n", "\n"+strings.Repeat(" ", width+2)))
	}
	return strings.Join(items, "\n")
}

// MarshalJSON gives an error as {"error": TEXT}.
func (r reply) MarshalJSON() ([]byte, error) {
	switch r.Kind() {
	case resp.SimpleError, resp.BulkError:
		return json.Marshal(map[string]string{"error": r.Err().Error()})
	case resp.Null:
		return []byte("null"), nil
	case resp.Integer, resp.Boolean:
		return []byte(strings.Trim(r.scalar(), "()")), nil
	}
	elements, err := r.Elements()
	if err != nil {
		return json.Marshal(r.scalar())
	}
	list := make([]reply, len(elements))
	for i, element := range elements {
		list[i] = reply{element}
	}
	return json.Marshal(list)
}
