package plan

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// settledCluster returns a healthy cluster in which the first owners shards share the slots.
func settledCluster(shards, owners, replicas int) Observation {
	seen, rest := Observation{Formed: true}, redisadmin.AllSlots()
	var entries []redisadmin.Entry
	for index := range shards {
		s := &Shard{Index: index, Exists: true, Size: replicas + 1}
		for ordinal := range s.Size {
			id := redisadmin.NodeID(fmt.Sprintf("%036d%04d", index, ordinal))
			e := redisadmin.Entry{ID: id, IP: string(id[30:]), Flags: redisadmin.FlagPrimary, Epoch: uint64(index + 1), Connected: true}
			if ordinal > 0 {
				e.Flags, e.PrimaryID = redisadmin.FlagReplica, s.Members[0].Node.ID
			} else if index < owners {
				e.Slots, rest = rest.Split(rest.Len() / (owners - index))
			}
			node := &redisadmin.Node{Peer: redisadmin.Peer{Name: e.IP, Addr: e.IP + ":6379", ID: id}, Table: redisadmin.Table{Self: e}, Serving: true}
			if ordinal > 0 {
				node.Info.Replication = redisadmin.Replication{LinkUp: true, PrimaryHost: s.Members[0].Node.Self.IP}
			}
			entries = append(entries, e)
			s.Members = append(s.Members, &Member{
				Name: e.IP, Shard: index, Ordinal: ordinal, Volume: Bound, Node: node, Pod: &Pod{Running: true, Ready: true},
				Agent: &agentapi.Status{Phase: agentapi.Running, NodeID: id, Applied: agentapi.Applied{Revision: "1"}},
			})
		}
		seen.Shards = append(seen.Shards, s)
	}
	for i := range entries {
		seen.Shards[i/(replicas+1)].Members[i%(replicas+1)].Node.Others = slices.Concat(entries[:i], entries[i+1:])
	}
	return seen
}

func TestScalingMovesTheFewestSlotsAtAnySize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		from, to := rapid.IntRange(1, 500).Draw(t, "from"), rapid.IntRange(1, 500).Draw(t, "to")
		seen := settledCluster(max(from, to), from, 0)
		next := Next(Goal{Shards: to, SettingsRevision: "1"}, seen)
		// Whatever is done, a shard that stays cannot keep more than its share, or more than it has.
		kept, larger := 0, redisadmin.SlotCount%to
		for _, s := range seen.Shards[:to] {
			held := s.Members[0].Node.Self.Slots.Len()
			if kept += min(held, redisadmin.SlotCount/to); held > redisadmin.SlotCount/to && larger > 0 {
				kept, larger = kept+1, larger-1
			}
		}
		want := fmt.Sprintf("[{Scaling move %d slots}]", redisadmin.SlotCount-kept)
		if from == to {
			want = "[]"
		}
		if got := fmt.Sprint(next.Steps); got != want {
			t.Fatalf("the plan is %s, want %s", got, want)
		}
	})
}

func BenchmarkPassOverAThousandNodes(b *testing.B) {
	seen := settledCluster(500, 500, 1)
	for b.Loop() {
		if next := Next(Goal{Shards: 500, Replicas: 1, SettingsRevision: "1"}, seen); len(next.Findings) > 0 {
			b.Fatal(next.Findings[0])
		}
	}
}
