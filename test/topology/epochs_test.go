//go:build servers

package topology

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
	"github.com/slotkeeper/slotkeeper/test/servers"
)

// One node's nodes.conf is edited to list another as a primary with too high an epoch. A node ends up with such an
// entry when it learns of a replica's new shard before it learns of its new role.
func TestOnServerNodeRememberedWithAHigherEpochIsHeardAgain(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"primary", "replica"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			c := servers.NewCluster(t, 2, 1)
			c.Converge()
			primary, _, replica := c.Roles(0)
			subject := map[string]*servers.Server{"primary": primary, "replica": replica}[role]
			entry := regexp.MustCompile(`(?m)^(` + subject.Must("CLUSTER", "MYID") + ` \S+) \S+ \S+ (\d+ \d+) \d+`)

			_, _, observer := c.Roles(1)
			observer.Must("CLUSTER", "SAVECONFIG")
			observer.Kill()
			path := filepath.Join(observer.Dir, "nodes.conf")
			table, err := os.ReadFile(path)
			must(t, err)
			if !entry.Match(table) {
				t.Fatalf("the %s is not in:\n%s", role, table)
			}
			must(t, os.WriteFile(path, entry.ReplaceAll(table, []byte("$1 master - $2 99")), 0o600))
			observer.Restart()
			c.Converge()
		})
	}
}

// With equal epochs, the old primary would not step down, and either node could lose the writes that it takes.
func TestOnServerReplicaThatRestartedTakesOverWithAHigherEpoch(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 1, 1, "--loglevel", "verbose")
	c.Converge()
	admin := redisadmin.New(resp.Options{})
	defer admin.Close()
	for range 2 { // the first handover gives the primary the highest epoch
		_, primary, replica := c.Roles(0)
		replica.Must("CLUSTER", "SAVECONFIG")
		replica.Kill()
		replica.Restart()
		c.Converge()
		to, err := admin.Observe(t.Context(), "replica", replica.Addr)
		must(t, err)
		must(t, runWhenDue(t, admin, redisadmin.Handover{Primary: primary.Peer, Replica: to.Peer}))
		if strings.Contains(replica.Log(), "configEpoch collision with node "+string(primary.ID)) {
			t.Errorf("the takeover kept epoch %d", primary.Self.Epoch)
		}
		c.Converge()
	}
}

func TestOnServerSlotThatWasGivenToAReplicaFindsItsOwner(t *testing.T) {
	t.Parallel()
	c := servers.NewCluster(t, 2, 1)
	c.Converge()
	source, _, _ := c.Roles(0)
	_, owner, replica := c.Roles(1)
	// Only Redis 6.2 takes this.
	err := source.Do(t.Context(), "CLUSTER", "SETSLOT", 16383, "NODE", replica.Must("CLUSTER", "MYID")).Err()
	if (err != nil) != servers.Engine(t).AtLeast(7, 0) {
		t.Fatalf("naming a replica gave %v", err)
	}
	c.Converge()
	_, node, _ := c.Roles(0)
	if listed, _ := node.Find(owner.ID); !listed.Slots.Contains(16383) {
		t.Errorf("the owner is listed with slots %s", listed.Slots)
	}
}
