package agent

import (
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestInvariant9AShortfallLastsUntilTheKeysAreBack(t *testing.T) {
	for name, tt := range map[string]struct {
		// before and loaded are the keys at the last start and at this one, of 100 that the files once held.
		before, loaded int64
		stays          bool
	}{
		"nothing has changed":               {60, 60, true},
		"some are back":                     {60, 99, true},
		"all are back":                      {60, 100, false},
		"the count never showed the damage": {100, 100, true},
	} {
		s := state{}
		s.Copy = agentapi.Copy{Keys: tt.before, Shortfall: &agentapi.Shortfall{Had: 100}}
		err := s.checkLoad(&redisadmin.Node{Info: redisadmin.Info{Keys: tt.loaded}}, time.Now())
		if err != nil || (s.Copy.Shortfall != nil) != tt.stays {
			t.Errorf("%s: the shortfall is %+v, %v", name, s.Copy.Shortfall, err)
		}
	}
}

func TestOriginIsTheCopyThatAPrimaryBeganWith(t *testing.T) {
	type repl = redisadmin.Replication
	unlinked := repl{IsReplica: true, History: "a", Offset: 5}
	linked := repl{IsReplica: true, History: "a", LinkUp: true}
	for name, tt := range map[string]struct {
		samples   []repl
		hasOrigin bool
	}{
		"it starts as a primary":      {[]repl{{History: "a"}, {History: "a", Offset: 9}}, true},
		"its first replica arrives":   {[]repl{{History: "a"}, {History: "b"}}, true},
		"it is promoted with no sync": {[]repl{unlinked, {History: "b", PreviousHistory: "a", ForkedAt: 5}}, true},
		"it was seen linked":          {[]repl{linked, {History: "b", PreviousHistory: "a"}}, false},
		"a full sync went unseen":     {[]repl{unlinked, {History: "c", PreviousHistory: "b", ForkedAt: 5}}, false},
		"a partial sync went unseen":  {[]repl{unlinked, {History: "b", PreviousHistory: "a", ForkedAt: 6}}, false},
		"two handovers went unseen":   {[]repl{{History: "a"}, {History: "c", PreviousHistory: "b"}}, false},
	} {
		s := state{serverRun: serverRun{server: &process{}}}
		s.Copy = agentapi.Copy{Grade: agentapi.Whole}
		for _, replication := range tt.samples {
			node := &redisadmin.Node{Info: redisadmin.Info{Replication: replication}}
			if !replication.IsReplica {
				node.Self = redisadmin.Entry{Flags: redisadmin.FlagPrimary, Slots: redisadmin.AllSlots()}
			}
			if err := s.noteAnswer(node, time.Now()); err != nil {
				t.Fatal(err)
			}
		}
		if (s.Origin != nil) != tt.hasOrigin {
			t.Errorf("%s: the origin is %+v", name, s.Origin)
		}
	}
}
