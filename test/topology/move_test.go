//go:build servers

package topology

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func TestOnServerRepairsWhatAPersonLeft(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 3, 0)
	c.Converge()
	type side struct {
		*servers.Server
		id string
	}
	cases := map[string]func(owner, other side, slot int, key string){
		"importing only": func(owner, other side, slot int, _ string) {
			other.Must("CLUSTER", "SETSLOT", slot, "IMPORTING", owner.id)
		},
		"migrating only": func(owner, other side, slot int, _ string) {
			owner.Must("CLUSTER", "SETSLOT", slot, "MIGRATING", other.id)
		},
		"half moved, then marked stable": func(owner, other side, slot int, key string) {
			other.Must("CLUSTER", "SETSLOT", slot, "IMPORTING", owner.id)
			owner.Must("CLUSTER", "SETSLOT", slot, "MIGRATING", other.id)
			owner.Must("MIGRATE", strings.TrimSuffix(other.Addr, ":7000"), 7000, key, 0, 5000)
			owner.Must("CLUSTER", "SETSLOT", slot, "STABLE")
			other.Must("CLUSTER", "SETSLOT", slot, "STABLE")
		},
		"dropped by its owner": func(owner, _ side, slot int, _ string) { owner.Must("CLUSTER", "DELSLOTS", slot) },
		"dropped everywhere": func(_, _ side, slot int, _ string) {
			for _, server := range c.Servers() {
				server.Must("CLUSTER", "DELSLOTS", slot)
			}
		},
	}
	n := 0
	for name, damage := range cases {
		owner, ownerNode, _ := c.Roles(0)
		other, otherNode, _ := c.Roles(1)
		n += 10
		_, rest := ownerNode.Self.Slots.Split(n)
		slot, _ := rest.Split(1)
		data := tagsIn(slot)
		must(t, data.Store(t.Context(), c.Client()))
		damage(side{owner, string(ownerNode.ID)}, side{other, string(otherNode.ID)}, slot.Ranges()[0].First, "{"+data[0]+"}list")
		c.Converge()
		if err := data.Check(t.Context(), c.Client()); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOnServerFunctionsFollowTheSlots(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 1, 0)
	c.Converge()
	c.Shards[0][0].Must("FUNCTION", "LOAD", "#!lua name=greeter\nredis.register_function('greet', function() return 'hello' end)")
	c.Scale(2)
	c.Converge()
	if got := c.Shards[1][0].Must("FCALL", "greet", 0); got != "hello" {
		t.Errorf("the new shard's function gave %q", got)
	}
	_, node, _ := c.Roles(0)
	if atomic := node.Info.Engine.Product == redisadmin.Valkey && node.Info.Engine.AtLeast(9, 0); atomic != (len(node.Jobs) > 0) {
		t.Errorf("%s ran %d atomic migrations", node.Info.Engine, len(node.Jobs))
	}
}

func TestOnServerRefusedAtomicMigrationFallsBackToClassic(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 1, 0)
	c.Converge()
	data := witness.Everywhere()
	must(t, data.Store(t.Context(), c.Client()))
	c.Scale(2)
	transfer := awaitTransfer(t, c)
	// The servers are told the commands of Redis 8.4, which none of them has.
	for _, node := range transfer.Cluster {
		node.Info.Engine = redisadmin.Engine{Product: redisadmin.Redis, Major: 8, Minor: 4}
	}
	transfer.For = time.Minute
	asked := ""
	admin := redisadmin.New(servers.Tap(func(_ string, command []string) (string, bool) {
		if len(command) > 2 && command[2] == "IMPORT" {
			asked = strings.Join(command, " ")
		}
		return "", true
	}))
	defer admin.Close()
	transfer.Moves[0].Slots, _ = transfer.Moves[0].Slots.Split(1)
	must(t, transfer.Run(t.Context(), admin))
	if _, target, _ := c.Roles(1); asked != "CLUSTER MIGRATION IMPORT 8192 8192" || target.Self.Slots.String() != "8192" {
		t.Errorf("after %q, the target owns %q", asked, target.Self.Slots)
	}
	c.Converge()
	must(t, data.Check(t.Context(), c.Client()))
}

func TestOnServerLargeKeyMovesAloneAndCausesNoFailover(t *testing.T) {
	c := servers.NewCluster(t, 3, 1)
	c.Converge()
	source, from, _ := c.Roles(0)
	_, to, _ := c.Roles(1)
	slot, _ := from.Self.Slots.Split(1)
	data := tagsIn(slot)
	must(t, data.Store(t.Context(), c.Client()))
	large := "{" + data[0] + "}large"
	for part := range 15 {
		source.Must("EVAL", "for i = 1, 100000 do redis.call('ZADD', KEYS[1], math.random(), ARGV[1] .. i) end return 0", 1, large, fmt.Sprint(part, ":"))
	}
	c.Converge()
	var cluster []*redisadmin.Node
	var migrations [][]string
	admin := redisadmin.New(servers.Tap(func(_ string, command []string) (string, bool) {
		if command[0] == "MIGRATE" {
			if migrations = append(migrations, command); !slices.Contains(command, large) {
				command[migrateTimeout] = "60000" // in place of a quarter of the short node timeout below
			}
		}
		return "", true
	}))
	defer admin.Close()
	for _, server := range c.Servers() {
		server.Must("CONFIG", "SET", "cluster-node-timeout", 1000) // less than this key blocks for
		node, err := admin.Observe(t.Context(), server.Addr, server.Addr)
		must(t, err)
		cluster = append(cluster, node)
	}
	// A replica that is restoring the key is as blocked as its primary was, but no election follows from that.
	must(t, redisadmin.Resume{Move: redisadmin.Move{Source: from, Target: to, Slots: slot}, Cluster: cluster}.Run(t.Context(), admin))
	for _, server := range c.Servers() {
		if timeout := server.ConfigGet(t.Context(), "cluster-node-timeout").Val()["cluster-node-timeout"]; timeout != "1000" {
			t.Errorf("the node timeout was left at %s", timeout)
		}
		if log := server.Log(); strings.Contains(log, "election") || strings.Contains(log, "as failing") && strings.Contains(log, "Marking node "+string(from.ID)) {
			t.Errorf("%s took a primary for dead:\n%s", server.Addr, log)
		}
		server.Must("CONFIG", "SET", "cluster-node-timeout", 15000)
	}
	for _, command := range migrations {
		if keys := command[8:]; len(keys) > 1 && strings.Contains(strings.Join(keys, " "), large) {
			t.Errorf("the large key moved with others: %q", keys)
		}
	}
	if n := c.Client().ZCard(t.Context(), large).Val(); n != 1_500_000 {
		t.Errorf("the large key has %d members", n)
	}
	must(t, data.Check(t.Context(), c.Client()))
}

// aboutToScaleOut returns a filled shard, and an empty one that is to take half of its slots.
func aboutToScaleOut(t *testing.T, valueBytes int) (*servers.Cluster, witness.Data) {
	t.Helper()
	c := servers.NewCluster(t, 1, 0)
	c.Converge()
	data := witness.Everywhere()
	must(t, data.Store(t.Context(), c.Client()))
	must(t, witness.Fill(t.Context(), c.Client(), 30_000, valueBytes))
	c.Scale(2)
	return c, data
}

func wantMoveToEndWithRoom(t *testing.T, c *servers.Cluster, data witness.Data) {
	t.Helper()
	c.Shards[1][0].Must("CONFIG", "SET", "maxmemory", 0)
	c.Converge()
	must(t, data.Check(t.Context(), c.Client()))
	if keys := c.Client().DBSize(t.Context()).Val(); keys != 30_000+64*11 {
		t.Errorf("there are %d keys", keys)
	}
}

func TestOnServerMoveThatDoesNotFitIsRefused(t *testing.T) {
	t.Parallel()
	c, data := aboutToScaleOut(t, 1000)
	c.Shards[1][0].Must("CONFIG", "SET", "maxmemory", "10mb")
	must(t, witness.Await(t.Context(), time.Minute, func() error {
		next, err := c.Pass()
		if !slices.ContainsFunc(next.Findings, func(f plan.Finding) bool { return f.Reason == plan.InsufficientMemory }) {
			return errors.Join(fmt.Errorf("%v", next.Findings), err)
		}
		return nil
	}))
	if _, target, _ := c.Roles(1); target.OwnsSlots() {
		t.Errorf("slots %q were moved", target.Self.Slots)
	}

	wantMoveToEndWithRoom(t, c, data)
}

func TestOnServerFullTargetStopsTheMoveSafely(t *testing.T) {
	t.Parallel()
	c, data := aboutToScaleOut(t, 1000)
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	var stopped error
	for stopped == nil {
		// The limit comes after each plan, because a move that is known not to fit is not planned.
		c.Shards[1][0].Must("CONFIG", "SET", "maxmemory", 0)
		transfer := awaitTransfer(t, c)
		c.Shards[1][0].Must("CONFIG", "SET", "maxmemory", "10mb")
		stopped = transfer.Run(t.Context(), admin)
	}
	if !errors.Is(stopped, redisadmin.ErrTargetFull) {
		t.Fatal(stopped)
	}
	_, target, _ := c.Roles(1)
	if !target.OwnsSlots() || !target.OpenSlots().IsEmpty() || !strings.Contains(stopped.Error(), "10.0 MiB") {
		t.Errorf("stopped with slots %q owned and %q open: %v", target.Self.Slots, target.OpenSlots(), stopped)
	}
	must(t, data.Check(t.Context(), c.Client()))

	wantMoveToEndWithRoom(t, c, data)
}

func TestOnServerTargetThatFillsUpWithSlotsOpenLosesNothing(t *testing.T) {
	t.Parallel()
	c, data := aboutToScaleOut(t, 10)
	transfer, target := awaitTransfer(t, c), c.Shards[1][0]
	for _, node := range transfer.Cluster { // only classic migration opens slots
		node.Info.Engine = redisadmin.Engine{Product: redisadmin.Redis, Major: 7}
	}
	admin := redisadmin.New(servers.Tap(func(_ string, command []string) (string, bool) {
		return "", command[0] != "MIGRATE" || target.ConfigSet(t.Context(), "maxmemory", "1").Err() == nil
	}))
	defer admin.Close()
	err := transfer.Run(t.Context(), admin)
	if _, node, _ := c.Roles(1); !errors.Is(err, redisadmin.ErrTargetFull) || node.OpenSlots().IsEmpty() {
		t.Fatalf("stopped with slots %q open: %v", node.OpenSlots(), err)
	}
	must(t, data.Check(t.Context(), c.Client()))

	wantMoveToEndWithRoom(t, c, data)
}

func TestOnServerHandoversInQuickSuccessionLoseNothing(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 2, 1)
	c.Converge()
	writer := witness.StartWriter(t.Context(), c.Client(), 0)
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	for range 6 {
		must(t, writer.AwaitWrites(t.Context()))
		_, primary, replica := c.Roles(0)
		to, err := admin.Observe(t.Context(), "replica", replica.Addr)
		must(t, err)
		must(t, whenDue(t, admin, redisadmin.Handover{Primary: primary.Peer, Replica: to.Peer}))
		if now, _, _ := c.Roles(0); now != replica {
			t.Fatal("the replica did not become the primary")
		}
		c.Converge()
	}
	record := writer.Stop()
	if lost, err := record.Lost(t.Context(), c.Client()); len(lost) > 0 || err != nil || record.Errors > 0 {
		t.Errorf("%s: lost %v, %v, %v", record, lost, err, record.LastError)
	}
}
