package agent

import (
	"strings"
	"testing"
)

func TestRedis6KeepsTheSlotMapWhereLaterVersionsDo(t *testing.T) {
	const all = "+cluster|slots +cluster|shards +cluster|nodes +cluster|info"
	for rules, added := range map[string]string{
		"+cluster|slots +@read":                      "",
		"+cluster|slots +@read -@admin":              " +cluster|slots",
		"+@all -@DANGEROUS":                          " " + all,
		"+cluster|slots -@all +get -@admin":          "",
		"+@all -cluster -@admin":                     "",
		"-@all +cluster|nodes +cluster|meet -@admin": " +cluster|nodes",
	} {
		if got := strings.Join(keepSlotMap(strings.Fields(rules)), " "); got != rules+added {
			t.Errorf("%s became %s", rules, got)
		}
	}
}
