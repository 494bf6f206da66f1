package agentapi

import (
	"testing"
	"time"
)

func TestWhatIsNews(t *testing.T) {
	recorded := Seen{Stamp: "a&b", RecordedKeys: 1600, HasRecord: true}
	for name, tt := range map[string]struct {
		seen   Seen
		stamp  string
		keys   int64
		waited time.Duration
		want   bool
	}{
		"nothing":                     {recorded, "a&b", 1600, time.Hour, false},
		"another stamp":               {recorded, "c", 1600, 0, true},
		"many keys, at once":          {recorded, "a&b", 1, time.Second, false},
		"many keys, after a while":    {recorded, "a&b", 1701, 5 * time.Second, true},
		"a few keys, after a while":   {recorded, "a&b", 1700, time.Minute, false},
		"a few keys, after a minute":  {recorded, "a&b", 1599, time.Minute + 1, true},
		"keys that nobody records":    {Seen{Stamp: "a&b"}, "a&b", 1, time.Hour, false},
		"keys after a record of none": {Seen{Stamp: "a&b", HasRecord: true}, "a&b", 1, time.Hour, true},
	} {
		status := Status{Stamp: tt.stamp, Saved: KeyCount{Keys: tt.keys, At: time.Unix(1, 0)}}
		if got := ParseSeen(tt.seen.Query()).IsOutdated(status, tt.waited); got != tt.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestChecksOfTheArbiterComeTogether(t *testing.T) {
	one, other := NextCheck(time.UnixMilli(1010)), NextCheck(time.UnixMilli(1240))
	if want := time.UnixMilli(1000).Add(CheckInterval); !one.Equal(want) || !other.Equal(want) {
		t.Errorf("the checks are at %s and %s, want %s", one, other, want)
	}
}
