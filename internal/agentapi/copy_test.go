package agentapi

import (
	"testing"
	"time"
)

func TestInvariant3WhoSupersedesAStoppedPrimary(t *testing.T) {
	at := func(seconds int64) time.Time { return time.Unix(1000+seconds, 0) }
	whole := Copy{Grade: Whole, History: "h", Offset: 100, At: at(0)}
	for name, tt := range map[string]struct {
		replica, primary Copy
		want             bool
	}{
		"a live replica that has caught up":        {Copy{Grade: Whole, Live: true, History: "h", Offset: 100}, whole, true},
		"a live replica that is behind":            {Copy{Grade: Whole, Live: true, History: "h", Offset: 99, At: at(1)}, whole, false},
		"a live replica, and a snapshot":           {Copy{Grade: Whole, Live: true, History: "h", At: at(1)}, Copy{Grade: Whole, At: at(0)}, true},
		"a replica from before the last restart":   {Copy{Grade: Whole, Live: true, History: "old", Offset: 999, At: at(-9)}, whole, false},
		"a replica whose sample is a little later": {Copy{Grade: Whole, History: "h", Offset: 101, At: at(1)}, whole, false},
		"a replica whose files are much newer":     {Copy{Grade: Whole, History: "next", PreviousHistory: "h", Offset: 101, At: at(60)}, whole, true},
		"a whole replica, and a damaged primary":   {whole, Copy{Grade: Partial, History: "h", Offset: 200, At: at(1)}, true},
		"an ancient replica, and a damaged one":    {whole, Copy{Grade: Partial, At: at(3600)}, false},
		"a damaged replica, and an empty primary":  {Copy{Grade: Partial}, Copy{}, true},
		"two empty nodes":                          {Copy{Live: true}, Copy{}, false},
	} {
		if got := tt.replica.Supersedes(tt.primary); got != tt.want {
			t.Errorf("%s: %t", name, got)
		}
	}
}
