package standalone

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/roster"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestWhenAServerIsOpen(t *testing.T) {
	now := time.Unix(1000, 0)
	justNow, longAgo := now.Add(-time.Second), now.Add(-time.Minute)
	const lead, follow = "CLUSTER ADDSLOTSRANGE 0 16383", "CLUSTER REPLICATE other"
	loaded := &redisadmin.Info{}
	for name, tt := range map[string]struct {
		role    string
		run     run
		service selection
		isOpen  bool
	}{
		"a primary":                             {role: lead, run: run{info: loaded}, isOpen: true},
		"a primary whose keys are unknown":      {role: lead},
		"a primary that may have been replaced": {role: lead, run: run{info: loaded, listensUntil: now.Add(1)}},
		"a node with no role":                   {role: "CLUSTER BUMPEPOCH", run: run{info: loaded}},
		"a replica": {
			role: follow, run: run{info: loaded, servedAt: longAgo}, isOpen: true,
		},
		"a primary that is being demoted": {role: follow, run: run{info: loaded, posture: posture{isOpen: true}}},
		"a replica that has just served":  {role: follow, run: run{info: loaded, servedAt: justNow}},
		"a replica with the label": {
			role: follow, run: run{info: loaded}, service: selection{hasLabel: true, changedAt: longAgo},
		},
		"a replica that has just left the Service": {
			role: follow, run: run{info: loaded}, service: selection{readyAt: longAgo, changedAt: justNow},
		},
		"a replica that lost the label before it was ready": {
			role: follow, run: run{info: loaded}, service: selection{readyAt: now, changedAt: justNow}, isOpen: true,
		},
	} {
		s := state{roster: roster.New("own", "10.0.0.1"), run: &tt.run, service: tt.service}
		s.roster.Add("other")
		s.roster.Hear(agentapi.Report{ID: "other", IP: "10.0.0.2"})
		if err := s.roster.Run(strings.Fields(tt.role)); err != nil {
			t.Fatal(err)
		}
		if got := s.wantedPosture(now); got.isOpen != tt.isOpen || (got.primaryIP != "") != (tt.role == follow) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestInvariant6PrimaryHandsOverToOneReplicaAtATime(t *testing.T) {
	now := time.Unix(1000, 0)
	s := state{roster: roster.NewWithKeys("own", "10.0.0.1"), run: &run{}}
	for _, step := range []struct {
		replica   redisadmin.NodeID
		after     time.Duration
		isRefused bool
	}{{"b", 0, false}, {"c", time.Second, true}, {"b", time.Second, false}, {"c", time.Minute, false}} {
		if err := s.reserve(step.replica, now.Add(step.after)); (err != nil) != step.isRefused {
			t.Errorf("%+v: got %v", step, err)
		}
	}
}

func TestOnlyClientsThatWriteAreSentAway(t *testing.T) {
	const clients = "id=1 name= cmd=get user=default\nid=2 name=cmd=get cmd=set user=default\n" +
		"id=3 name=cmd=set cmd=client|list\nid=4 name= cmd=evalsha\nid=5 name= cmd=xgroup|create\n"
	if got := writers(clients, []string{"set", "xgroup|create"}); !slices.Equal(got, []string{"2", "4", "5"}) {
		t.Errorf("got %v", got)
	}
}
