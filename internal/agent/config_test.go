package agent

import (
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

func TestInvariant2DatabasesAreNeverFewer(t *testing.T) {
	with := func(count string) redisconf.Config { return redisconf.Config{redisconf.Databases: word(count)} }
	used := func(config redisconf.Config) datadir.Accepted {
		return datadir.Accepted{Config: config, Rules: map[string][]string{"default": nil}}
	}
	for name, tt := range map[string]struct {
		wanted  redisconf.Config
		earlier datadir.Accepted
		want    int
	}{
		"a new volume":           {with("1"), datadir.Accepted{}, 1},
		"more":                   {with("32"), used(nil), 32},
		"fewer than the default": {with("1"), used(nil), 16},
		"the setting is removed": {nil, used(with("32")), 32},
	} {
		got, refusals := keepDatabases(tt.wanted, tt.earlier, true)
		if got.Databases() != tt.want || (len(refusals) > 0) != (tt.wanted.Databases() != tt.want) {
			t.Errorf("%s: got %d databases, and %q", name, got.Databases(), refusals)
		}
	}
}
