package agent

import (
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestMayStop(t *testing.T) {
	for name, tt := range map[string]struct {
		sinceServed, sinceRedirect time.Duration
		want                       bool
	}{
		"it has only just handed over": {2 * time.Second, 2 * time.Second, false},
		"clients have learnt":          {3 * time.Second, 2 * time.Second, true},
		"a client still comes":         {10 * time.Second, time.Second, false},
		"a client never learns":        {15 * time.Second, 0, true},
	} {
		if got := mayStop(tt.sinceServed, tt.sinceRedirect); got != tt.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestHasLostPrimary(t *testing.T) {
	now := time.Unix(1000, 0)
	justNow, longAgo := now.UnixMilli()-1, now.UnixMilli()-1000
	type entries = []redisadmin.Entry
	for name, tt := range map[string]struct {
		linkUp bool
		others entries
		want   bool
	}{
		"it replicates":       {true, entries{{ID: "primary"}}, false},
		"its bus link is up":  {false, entries{{ID: "primary", Connected: true}}, false},
		"a ping is in flight": {false, entries{{ID: "primary", Connected: true, PingedAt: justNow}}, false},
		"a sibling is up":     {false, entries{{ID: "primary"}, {PrimaryID: "primary", Connected: true}}, false},
		"the primary refuses": {false, entries{{ID: "primary"}, {ID: "other", Connected: true}}, true},
		"its address is gone": {false, entries{{ID: "primary", Connected: true, PingedAt: longAgo}}, true},
	} {
		node := &redisadmin.Node{Info: redisadmin.Info{Time: now}}
		node.Self.PrimaryID, node.Others = "primary", tt.others
		node.Info.Replication.IsReplica, node.Info.Replication.LinkUp = true, tt.linkUp
		if got := hasLostPrimary(node); got != tt.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
