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

func TestInvariant9CopiesWithAShortfallRankByTheirKeys(t *testing.T) {
	now := time.Unix(1000, 0)
	short := func(keys int64) Copy {
		return Copy{Grade: Partial, At: now, Keys: keys, Shortfall: &Shortfall{Had: 100}}
	}
	expiring := func(loaded, missingBytes int64) Copy {
		return Copy{Grade: Partial, At: now, Shortfall: &Shortfall{Loaded: loaded, MissingBytes: missingBytes}}
	}
	stale := func(keys int64) Copy { return Copy{Grade: Whole, At: now.Add(-time.Hour), Keys: keys} }
	for name, tt := range map[string]struct{ better, worse Copy }{
		"more is left of one":                      {short(60), short(40)},
		"more is left of keys that expire":         {expiring(60, 9), expiring(40, 1)},
		"the same keys, with more of their writes": {expiring(60, 1), expiring(60, 9)},
		"one is whole":                             {Copy{Grade: Whole, At: now, Keys: 1}, short(99)},
		"the whole one is old and smaller":         {short(60), stale(50)},
		"the whole one is old, but is more":        {stale(70), short(60)},
		"the other is empty":                       {short(0), Copy{}},
	} {
		if tt.better.Compare(tt.worse) <= 0 || tt.worse.Compare(tt.better) >= 0 {
			t.Errorf("%s: %d one way, and %d the other", name, tt.better.Compare(tt.worse), tt.worse.Compare(tt.better))
		}
	}
}

func TestInvariant2WhichLiveCopyContinuesAnEarlierOne(t *testing.T) {
	now := time.Unix(1000, 0)
	earlier := Copy{Grade: Whole, History: "h", Offset: 100, At: now}
	for name, tt := range map[string]struct {
		live   Copy
		origin *Copy
		want   bool
	}{
		"the same primary went on":          {Copy{History: "h"}, nil, true},
		"a linked replica took over":        {Copy{History: "next", PreviousHistory: "h"}, nil, true},
		"nothing is known of its history":   {Copy{History: "other"}, nil, false},
		"it began with files as new":        {Copy{History: "other"}, &earlier, true},
		"it began with older files":         {Copy{History: "other"}, &Copy{Grade: Whole, At: now.Add(-time.Hour)}, false},
		"it began with files that were cut": {Copy{History: "other"}, &Copy{Grade: Partial, At: now}, false},
	} {
		if got := tt.live.Continues(earlier, tt.origin); got != tt.want {
			t.Errorf("%s: %t", name, got)
		}
	}
}
