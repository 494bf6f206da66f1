//go:build servers

// Package topology runs the planner and its commands against real servers, with no Kubernetes.
package topology

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// timeoutOf returns the word of a command that limits its wait for another server, or nil.
func timeoutOf(command []string) *string {
	switch last := len(command) - 1; {
	case command[0] == "MIGRATE":
		return &command[5]
	case slices.Contains(command, "SETSLOT") && command[last-1] == "TIMEOUT":
		return &command[last]
	}
	return nil
}

// interruption injects one fault, ahead of the n-th command that changes anything. A fault ahead of a read is
// the same as one ahead of the next write, except for the reads that decide whether to close a slot.
type interruption struct {
	mu sync.Mutex
	// left is the number of commands to let through before the fault.
	left int
	// strike injects the fault, and reports whether the operator survives it.
	strike func() (goOn bool)
	// operatorDead makes every further command fail.
	operatorDead bool
	// hasJob is whether an atomic migration has started. The servers then change things between reads too.
	hasJob bool
	// at is the command ahead of which the fault struck, or empty if it has not struck.
	at string
}

// uncountedReads are the commands ahead of which no fault is injected, unless an atomic migration has started.
var uncountedReads = []string{
	"INFO", "CLUSTER MYID", "CLUSTER INFO", "CLUSTER NODES", "CLUSTER GETSLOTMIGRATIONS", "CLUSTER MIGRATION",
	"CLUSTER SLOT-STATS", "MEMORY USAGE", "CONFIG GET",
}

// admin returns an Admin whose commands are counted and interrupted.
func (i *interruption) admin() *redisadmin.Admin {
	return redisadmin.New(servers.Tap(func(_ string, command []string) (string, bool) {
		i.mu.Lock()
		defer i.mu.Unlock()
		if timeout := timeoutOf(command); timeout != nil {
			*timeout = "60000" // giving up on a slow target or replica would be a second fault
		}
		name := strings.Join(command[:min(len(command), 2)], " ")
		i.hasJob = i.hasJob || name == "CLUSTER MIGRATESLOTS" || slices.Contains(command, "IMPORT")
		if i.hasJob || !slices.Contains(uncountedReads, name) {
			if i.left == 0 {
				i.at = fmt.Sprintf("%.40s", command[:min(len(command), 4)])
				i.operatorDead = !i.strike()
			}
			i.left--
		}
		return "", !i.operatorDead
	}))
}

func (i *interruption) struckAt() string {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.at
}

func TestOnServerFormingResumesAfterEveryCommand(t *testing.T) {
	t.Parallel()
	// Epochs, slots, one round of MEET and REPLICATE are 4 + 2 + 6 + 2 commands.
	for n := range 18 {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			t.Parallel()
			c := servers.NewCluster(t, 2, 1)
			cut := &interruption{left: n, strike: func() bool { return false }}
			observer := redisadmin.New(resp.Options{})
			actor := cut.admin()
			defer observer.Close()
			defer actor.Close()
			must(t, witness.Await(t.Context(), time.Minute, func() error {
				next := plan.Next(c.Goal, c.Observe(t.Context(), observer))
				err := c.Act(t.Context(), actor, next.Steps)
				if cut.struckAt() == "" && len(next.Findings) > 0 {
					return errors.Join(fmt.Errorf("%v", next.Findings), err)
				}
				return nil
			}))
			if cut.at == "" && n < 14 {
				t.Fatal("forming ended before the interruption")
			}
			c.Converge()
			_, first, _ := c.Roles(0)
			if first.Self.Slots.String() != "0-8191" {
				t.Errorf("interrupted at %s, the first shard has slots %s", cut.at, first.Self.Slots)
			}
		})
	}
}

// tagsIn returns a hash tag for each of the slots.
func tagsIn(slots redisadmin.SlotSet) (tags witness.Data) {
	for n := 0; !slots.IsEmpty(); n++ {
		tag := fmt.Sprint("t", n)
		slot := redisadmin.KeySlot(tag)
		if slots.Contains(slot) {
			tags = append(tags, tag)
			slots = slots.Without(redisadmin.Slots(slot))
		}
	}
	return tags
}

// classic moves slots with MIGRATE, even on an engine that has atomic migration.
func classic(move redisadmin.Move) redisadmin.Op { return redisadmin.Resume{Move: move} }

// atomically moves slots with atomic migration, on an engine that has it.
func atomically(move redisadmin.Move) redisadmin.Op {
	return redisadmin.Transfer{
		Moves:   []redisadmin.Move{move},
		Cluster: []*redisadmin.Node{move.Source, move.Target},
		For:     time.Second,
	}
}

func TestOnServerMoveSurvivesAFaultAtEveryCommand(t *testing.T) {
	t.Parallel()
	const source, target = 0, 1
	faults := map[string]func(*testing.T, *servers.Cluster){
		"operator dies":                   func(*testing.T, *servers.Cluster) {},
		"source crashes":                  func(t *testing.T, c *servers.Cluster) { crash(t, c, source, 0) },
		"target crashes":                  func(t *testing.T, c *servers.Cluster) { crash(t, c, target, 0) },
		"source crashes with a short AOF": func(t *testing.T, c *servers.Cluster) { crash(t, c, source, 1) },
		"target crashes with a short AOF": func(t *testing.T, c *servers.Cluster) { crash(t, c, target, 1) },
		"source fails over":               func(t *testing.T, c *servers.Cluster) { failOver(t, c, source) },
		"target fails over":               func(t *testing.T, c *servers.Cluster) { failOver(t, c, target) },
		"both fail over": func(t *testing.T, c *servers.Cluster) {
			failOver(t, c, source)
			failOver(t, c, target)
		},
	}
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := servers.NewCluster(t, 3, 1, servers.AllowDebug(t)...)
			c.Converge()
			moves := 0
			// strikeAt moves two slots, and returns the command at which the fault struck, or "" if there were too few.
			strikeAt := func(n int, method func(redisadmin.Move) redisadmin.Op) string {
				_, from, _ := c.Roles(source)
				_, to, _ := c.Roles(target)
				_, rest := from.Self.Slots.Split(10 * moves)
				slots, _ := rest.Split(2)
				data := tagsIn(slots)
				must(t, data.Store(t.Context(), c.Client()))
				moves++

				holdJobs(t, c, true)
				cut := &interruption{left: n, strike: func() bool {
					fault(t, c)
					holdJobs(t, c, false)
					return name != "operator dies"
				}}
				admin := cut.admin()
				err := method(redisadmin.Move{Source: from, Target: to, Slots: slots}).Run(t.Context(), admin)
				admin.Close()
				if cut.at == "" {
					must(t, err)
					holdJobs(t, c, false)
				}
				c.Converge()
				if err := data.Check(t.Context(), c.Client()); err != nil {
					t.Fatalf("struck at command %d, %s: %v", n, cut.at, err)
				}
				return cut.at
			}
			n := 0
			for strikeAt(n, classic) != "" {
				n++
			}
			if n < 12 {
				t.Fatalf("a move took only %d commands", n)
			}
			if !hasAtomicMigration(t) {
				return
			}
			// One command starts an atomic migration. The commands after it only poll its state.
			for n, at := 0, ""; !strings.Contains(at, "STATUS") && !strings.Contains(at, "GETSLOTMIGRATIONS"); n++ {
				if at = strikeAt(n, atomically); at == "" {
					t.Fatal("an atomic move ended before the fault")
				}
			}
		})
	}
}

// Valkey refuses a SETSLOT that a replica is slow to acknowledge, although the replica goes on to obey it. Redis does
// not wait for replicas.
func TestOnServerMoveSurvivesASlowReplicaAtEverySetSlot(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 3, 1)
	c.Converge()
	for n, step := range []string{"IMPORTING", "MIGRATING", "NODE", "NODE"} {
		source, from, sourceReplica := c.Roles(0)
		target, to, targetReplica := c.Roles(1)
		_, rest := from.Self.Slots.Split(10 * n)
		slot, _ := rest.Split(1)
		data := tagsIn(slot)
		must(t, data.Store(t.Context(), c.Client()))

		replicaOf := map[string]*servers.Server{source.Addr: sourceReplica, target.Addr: targetReplica}
		left := n
		admin := redisadmin.New(servers.Tap(func(addr string, command []string) (string, bool) {
			if !slices.Contains(command, "SETSLOT") {
				return "", true
			}
			if left--; left == -1 {
				replicaOf[addr].Must("CLIENT", "PAUSE", time.Minute.Milliseconds(), "WRITE")
				if timeout := timeoutOf(command); timeout != nil {
					*timeout = "50"
				}
			}
			return "", true
		}))
		err := classic(redisadmin.Move{Source: from, Target: to, Slots: slot}).Run(t.Context(), admin)
		admin.Close()
		for _, replica := range replicaOf {
			replica.Must("CLIENT", "UNPAUSE")
		}
		waits := from.Info.Engine.Product == redisadmin.Valkey && from.Info.Engine.AtLeast(8, 0)
		if left >= 0 || (err != nil) != waits || (resp.ErrorCode(err) == "NOREPLICAS") != waits {
			t.Errorf("with a slow replica at command %d, %s: %v", n, step, err)
		}
		c.Converge()
		must(t, data.Check(t.Context(), c.Client()))
	}
}

// This strikes an atomic migration where the engine has one, and elsewhere a classic one with many batches.
func TestOnServerScalingSurvivesFaultsInFlight(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 2, 1, servers.AllowDebug(t)...)
	c.Converge()
	data := witness.Everywhere()
	must(t, data.Store(t.Context(), c.Client()))
	must(t, witness.Fill(t.Context(), c.Client(), 50_000, 100))
	for _, fault := range []func(){
		func() { crash(t, c, 0, 0) },
		func() { crash(t, c, 2, 0) },
		func() { failOver(t, c, 0) },
		func() { failOver(t, c, 2) },
	} {
		c.Scale(3)
		transfer := awaitTransfer(t, c)
		transfer.For = 0
		holdJobs(t, c, true)
		admin := redisadmin.New(resp.Options{})
		must(t, transfer.Run(t.Context(), admin))
		admin.Close()
		fault()
		holdJobs(t, c, false)
		c.Converge()
		c.Scale(2)
		c.Converge()
		must(t, data.Check(t.Context(), c.Client()))
		if keys := c.Client().DBSize(t.Context()).Val(); keys != 50_000+64*11 {
			t.Fatalf("there are %d keys", keys)
		}
	}
}

// awaitTransfer runs passes until one would move slots, and returns that step without running it.
func awaitTransfer(t *testing.T, c *servers.Cluster) (transfer redisadmin.Transfer) {
	t.Helper()
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	must(t, witness.Await(t.Context(), time.Minute, func() error {
		next := plan.Next(c.Goal, c.Observe(t.Context(), admin))
		for _, step := range next.Steps {
			if found, ok := step.Action.(redisadmin.Transfer); ok {
				transfer = found
				return nil
			}
		}
		return fmt.Errorf("%v: %w", next.Findings, c.Act(t.Context(), admin, next.Steps))
	}))
	return transfer
}

// A Valkey replica that takes over deletes the keys of an unfinished import. That counts as a write, so the server
// would replicate the takeover itself, and every replica that got it would crash.
func TestOnServerTakeoverDuringAnImportIsNotReplicated(t *testing.T) {
	t.Parallel()
	const source, target = 0, 1
	c := servers.NewCluster(t, 2, 2, servers.AllowDebug(t)...)
	c.Converge()
	_, from, _ := c.Roles(source)
	_, to, replica := c.Roles(target)
	slots, _ := from.Self.Slots.Split(2)
	data := tagsIn(slots)
	must(t, data.Store(t.Context(), c.Client()))

	holdJobs(t, c, true)
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	must(t, atomically(redisadmin.Move{Source: from, Target: to, Slots: slots}).Run(t.Context(), admin))
	awaitImport(t, c)
	crash(t, c, target, 1)
	holdJobs(t, c, false)
	c.Converge()
	must(t, data.Check(t.Context(), c.Client()))
	promoted, node, _ := c.Roles(target)
	if promoted != replica {
		t.Errorf("%s is the primary, and not %s", promoted.Addr, replica.Addr)
	}
	for _, server := range c.Shards[target] {
		awaitOffset(t, server, node.Info.Replication.Offset)
		if keys := server.DBSize(t.Context()).Val(); keys != node.Info.Keys {
			t.Errorf("%s has %d keys, and its primary %d", server.Addr, keys, node.Info.Keys)
		}
	}
}
