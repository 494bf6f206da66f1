package witness

import (
	"strings"
	"testing"
	"time"
)

func TestHistoryTellsASecondTermFromASecondPrimary(t *testing.T) {
	// Each acknowledgement is written as NODE:EPOCH.
	for acknowledgements, wantOne := range map[string]bool{
		"a:1 a:1 b:2 b:2":     true,
		"a:1 b:2 a:3 a:3":     true,
		"a:1 b:2 a:1":         false,
		"a:1 b:2 a:":          false,
		"a: b:2 a:1":          false,
		"a:1 b:2 a:3 b:2":     false,
		"a:1 a:2 b:3 b:3 a:2": false,
	} {
		h := NewHistory("key")
		spans := map[string]*Span{"a": {Node: "a"}, "b": {Node: "b"}}
		for i, acknowledgement := range strings.Fields(acknowledgements) {
			node, epoch, _ := strings.Cut(acknowledgement, ":")
			spans[node] = h.extend(spans[node], epoch, time.Unix(int64(i), 0))
		}
		if err := h.CheckOnePrimary(); (err == nil) != wantOne {
			t.Errorf("%s gave %v", acknowledgements, err)
		}
	}
}
