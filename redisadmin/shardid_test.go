package redisadmin

import "testing"

func TestOnlyListedNodesCanBeListedApart(t *testing.T) {
	for name, tt := range map[string]struct {
		shards [][]NodeID
		want   bool
	}{
		"together":                        {[][]NodeID{{"other"}, {"replica", "primary"}}, false},
		"a new replica with its first ID": {[][]NodeID{{"primary", "other"}, {"replica"}}, true},
		"the replica is in no list":       {[][]NodeID{{"primary"}, {"other"}}, false},
		"the primary is in no list":       {[][]NodeID{{"replica"}, {"other"}}, false},
		"the primary is in two lists":     {[][]NodeID{{"primary"}, {"primary", "replica"}}, false},
	} {
		if got := areListedApart(tt.shards, "primary", "replica"); got != tt.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
