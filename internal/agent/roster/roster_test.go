package roster

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

type fataler interface{ Fatalf(string, ...any) }

func run(t fataler, r *Roster, command string) {
	if err := r.Run(strings.Fields(command)); err != nil {
		t.Fatalf("%s: %v", command, err)
	}
}

// formed returns the nodes a, b, c and so on, of which a is the primary.
func formed(t fataler, size int) (shard []*Roster) {
	for i := range size {
		r := New(redisadmin.NodeID(rune('a'+i)), fmt.Sprint("fd00::", i+1))
		run(t, &r, fmt.Sprint("CLUSTER SET-CONFIG-EPOCH ", i+1))
		shard = append(shard, &r)
	}
	run(t, shard[0], "CLUSTER ADDSLOTSRANGE 0 16383")
	for _, r := range shard {
		for _, other := range shard {
			r.Add(other.Self.ID)
		}
	}
	gossip(shard)
	for _, r := range shard[1:] {
		run(t, r, "CLUSTER REPLICATE a")
	}
	gossip(shard)
	return shard
}

func gossip(shard []*Roster) {
	for _, r := range shard {
		for _, other := range shard {
			r.Hear(other.Report())
			r.NotePong(other.Self.ID, time.Unix(1, 0))
		}
	}
}

func restarted(t fataler, r *Roster) *Roster {
	table, err := redisadmin.ParseTable(r.File())
	if err != nil || !table.Self.IsStandalone() {
		t.Fatalf("%s: %v", r.File(), err)
	}
	return new(Restore(table, r.CurrentEpoch, r.Self.IP))
}

// viewOf returns the shard as the planner sees it.
func viewOf(t fataler, shard []*Roster) *redisadmin.View {
	var nodes []*redisadmin.Node
	for _, r := range shard {
		table, err := redisadmin.ParseTable(r.Nodes())
		if err != nil {
			t.Fatalf("%s: %v", r.Nodes(), err)
		}
		peer := redisadmin.Peer{Name: string(r.Self.ID), Addr: agentapi.RedisAddr(r.Self.IP), ID: r.Self.ID}
		nodes = append(nodes, &redisadmin.Node{Peer: peer, Table: table})
	}
	return redisadmin.NewView(nodes)
}

func TestShardSettlesOnTheLastTakeover(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shard := formed(t, rapid.IntRange(2, 5).Draw(t, "size"))
		winner := shard[0].Self
		anyNode := rapid.IntRange(0, len(shard)-1)
		t.Repeat(map[string]func(*rapid.T){
			"take over": func(t *rapid.T) {
				r := shard[anyNode.Draw(t, "node")]
				if r.Run(strings.Fields("CLUSTER FAILOVER TAKEOVER")) == nil && outranks(r.Self, winner) {
					winner = r.Self
				}
			},
			"hear": func(t *rapid.T) { shard[anyNode.Draw(t, "to")].Hear(shard[anyNode.Draw(t, "from")].Report()) },
			"restart": func(t *rapid.T) {
				i := anyNode.Draw(t, "node")
				shard[i] = restarted(t, shard[i])
			},
		})
		gossip(shard)
		gossip(shard)
		for _, r := range shard {
			if isWinner := r.Self.ID == winner.ID; r.Leads() != isWinner || (!isWinner && r.PrimaryIP() != winner.IP) {
				t.Fatalf("%s has won, and there is:\n%s", winner.ID, r.Nodes())
			}
		}
		if why := viewOf(t, shard).Unsettled(); why != "" {
			t.Fatalf("the planner would wait: %s", why)
		}
	})
}

func TestInvariant3ReplicaIgnoresAPrimaryThatMissedItsReplacement(t *testing.T) {
	shard := formed(t, 3)
	stale, successor, replica := shard[0], shard[1], shard[2]
	run(t, successor, "CLUSTER FAILOVER TAKEOVER")
	replica.Hear(successor.Report())
	replica.Hear(stale.Report())
	run(t, replica, "CLUSTER FORGET a")
	replica.Add("a")
	gaveUp := successor.Report()
	gaveUp.OwnsSlots = false
	replica.Hear(gaveUp)
	replica.Hear(stale.Report())
	if replica.Self.PrimaryID != "b" || !replica.IsOutranked(stale.Self.Epoch) {
		t.Errorf("the replica has:\n%s", replica.Nodes())
	}
}

func TestInvariant5StrangerIsNotHeard(t *testing.T) {
	primary := formed(t, 2)[0]
	before := primary.File()
	primary.Hear(agentapi.Report{ID: "z", IP: "10.0.0.9", Epoch: 99, OwnsSlots: true})
	if after := primary.File(); after != before {
		t.Errorf("the table has become:\n%s", after)
	}
}

func TestRefusesWhatRedisRefuses(t *testing.T) {
	for _, tt := range []struct {
		node          int
		command, says string
	}{
		{0, "CLUSTER REPLICATE b", "primary of the keys"},
		{0, "CLUSTER RESET SOFT", "primary of the keys"},
		{0, "CLUSTER FAILOVER TAKEOVER", "a primary already"},
		{0, "CLUSTER ADDSLOTSRANGE 0 16383", "owns the slots"},
		{0, "CLUSTER ADDSLOTSRANGE 0 5", "a standalone server has no"},
		{0, "CLUSTER SET-CONFIG-EPOCH 7", "has an epoch"},
		{0, "CLUSTER FORGET z", "Unknown node"},
		{1, "CLUSTER FORGET a", "cannot forget its primary"},
		{1, "CLUSTER REPLICATE c", "is a replica"},
		{1, "CLUSTER REPLICATE z", "Unknown node"},
		{1, "CLUSTER BUMPEPOCH", "is a replica"},
		{1, "CLUSTER ADDSLOTSRANGE 0 16383", "is a replica"},
	} {
		r := formed(t, 3)[tt.node]
		before := r.File()
		err := r.Run(strings.Fields(tt.command))
		if err == nil || !strings.Contains(err.Error(), tt.says) || r.File() != before {
			t.Errorf("%s gave %v, and left:\n%s", tt.command, err, r.File())
		}
	}
}

func TestReplicasThatHaveMovedFindEachOtherByTheirPrimary(t *testing.T) {
	shard := formed(t, 3)
	primary, moved, other := shard[0], shard[1], shard[2]
	moved.Self.IP = "fd00::99"
	primary.Hear(moved.Report())
	other.NoteSilence("b", time.Unix(2, 0))
	other.LearnAddresses(primary.Addresses())
	if entry, _ := other.Find("b"); entry.IP != moved.Self.IP {
		t.Errorf("the other replica has:\n%s", other.Nodes())
	}
}
