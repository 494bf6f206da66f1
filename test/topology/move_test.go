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
		key := "{" + data[0] + "}list"
		damage(side{owner, string(ownerNode.ID)}, side{other, string(otherNode.ID)}, slot.Ranges()[0].First, key)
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
	const library = "#!lua name=greeter\nredis.register_function('greet', function() return 'hello' end)"
	hasFunctions := servers.Engine(t).AtLeast(7, 0)
	if hasFunctions {
		c.Shards[0][0].Must("FUNCTION", "LOAD", library)
	}
	c.Scale(2)
	c.Converge()
	if hasFunctions && c.Shards[1][0].Must("FCALL", "greet", 0) != "hello" {
		t.Error("the new shard's function gave another answer")
	}
	_, node, _ := c.Roles(0)
	if ranAtomic := len(node.Jobs) > 0; ranAtomic != hasAtomicMigration(t) {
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
	// The servers are taken for Redis 8.4. Most do not know its command, and the tap refuses it for those that do.
	for _, node := range transfer.Cluster {
		node.Info.Engine = redisadmin.Engine{Product: redisadmin.Redis, Major: 8, Minor: 4}
	}
	transfer.For = time.Minute
	asked := ""
	admin := redisadmin.New(servers.Tap(func(_ string, command []string) (string, bool) {
		if slices.Contains(command, "IMPORT") {
			asked = strings.Join(command, " ")
			if runsRedis84(t) {
				return "-ERR refused\r\n", true
			}
		}
		return "", true
	}))
	defer admin.Close()
	transfer.Moves[0].Slots, _ = transfer.Moves[0].Slots.Split(1)
	must(t, transfer.Run(t.Context(), admin))
	_, target, _ := c.Roles(1)
	if asked != "CLUSTER MIGRATION IMPORT 8192 8192" || target.Self.Slots.String() != "8192" {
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
	const addMembers = "for i = 1, 100000 do redis.call('ZADD', KEYS[1], math.random(), ARGV[1] .. i) end return 0"
	for part := range 15 {
		source.Must("EVAL", addMembers, 1, large, fmt.Sprint(part, ":"))
	}
	c.Converge()
	var cluster []*redisadmin.Node
	var migrations [][]string
	admin := redisadmin.New(servers.Tap(func(_ string, command []string) (string, bool) {
		if command[0] == "MIGRATE" {
			migrations = append(migrations, command)
			if !slices.Contains(command, large) {
				*timeoutOf(command) = "60000" // in place of a quarter of the short node timeout below
			}
		}
		return "", true
	}))
	defer admin.Close()
	for _, server := range c.Servers() {
		server.Must("CONFIG", "SET", "cluster-node-timeout", 1000) // shorter than the large key blocks a server
		node, err := admin.Observe(t.Context(), server.Addr, server.Addr)
		must(t, err)
		cluster = append(cluster, node)
	}
	// A replica that is restoring the key is as blocked as its primary was, but no election follows from that.
	move := redisadmin.Move{Source: from, Target: to, Slots: slot}
	must(t, redisadmin.Resume{Move: move, Cluster: cluster}.Run(t.Context(), admin))
	for _, server := range c.Servers() {
		timeout := server.ConfigGet(t.Context(), "cluster-node-timeout").Val()["cluster-node-timeout"]
		if timeout != "1000" {
			t.Errorf("the node timeout was left at %s", timeout)
		}
		log := server.Log()
		markedSourceAsFailing := strings.Contains(log, "as failing") &&
			strings.Contains(log, "Marking node "+string(from.ID))
		if strings.Contains(log, "election") || markedSourceAsFailing {
			t.Errorf("%s took a primary for dead:\n%s", server.Addr, log)
		}
		server.Must("CONFIG", "SET", "cluster-node-timeout", 15000)
	}
	for _, command := range migrations {
		keys := command[8:]
		if len(keys) > 1 && strings.Contains(strings.Join(keys, " "), large) {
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

// wantMoveToEndWithRoom lifts the target's maxmemory, and checks that the move then ends with every key.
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
		isRefusal := func(f plan.Finding) bool { return f.Reason == plan.InsufficientMemory }
		if !slices.ContainsFunc(next.Findings, isRefusal) {
			return errors.Join(fmt.Errorf("%v", next.Findings), err)
		}
		return nil
	}))
	_, target, _ := c.Roles(1)
	if target.OwnsSlots() {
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
	transfer := awaitTransfer(t, c)
	target := c.Shards[1][0]
	for _, node := range transfer.Cluster { // only classic migration opens slots
		node.Info.Engine = redisadmin.Engine{Product: redisadmin.Redis, Major: 7}
	}
	admin := redisadmin.New(servers.Tap(func(_ string, command []string) (string, bool) {
		if command[0] != "MIGRATE" {
			return "", true
		}
		err := target.ConfigSet(t.Context(), "maxmemory", "1").Err()
		return "", err == nil
	}))
	defer admin.Close()
	err := transfer.Run(t.Context(), admin)
	_, node, _ := c.Roles(1)
	if !errors.Is(err, redisadmin.ErrTargetFull) || node.OpenSlots().IsEmpty() {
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
		must(t, runWhenDue(t, admin, redisadmin.Handover{Primary: primary.Peer, Replica: to.Peer}))
		newPrimary, _, _ := c.Roles(0)
		if newPrimary != replica {
			t.Fatal("the replica did not become the primary")
		}
		c.Converge()
	}
	record := writer.Stop()
	lost, err := record.Lost(t.Context(), c.Client())
	if len(lost) > 0 || err != nil || record.Errors > 0 {
		t.Errorf("%s: lost %v, %v, %v", record, lost, err, record.LastError)
	}
}

func TestOnServerSecondPrimaryOfAShardIsDrained(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 1, 1)
	c.Converge()
	_, primary, replica := c.Roles(0)
	replica.Must("CLUSTER", "RESET")
	replica.Must("CLUSTER", "MEET", primary.Host(), 7000)
	data := witness.Everywhere()
	must(t, data.Store(t.Context(), c.Client()))
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	must(t, witness.Await(t.Context(), time.Minute, func() error {
		second, err := admin.Observe(t.Context(), "second", replica.Addr)
		if err != nil || !second.Serving {
			return errors.Join(errors.New("the second primary does not serve"), err)
		}
		move := redisadmin.Move{Source: primary, Target: second, Slots: redisadmin.Slots(0)}
		return classic(move).Run(t.Context(), admin)
	}))
	c.Converge()
	must(t, data.Check(t.Context(), c.Client()))
}
