//go:build e2e && testbed && oldest

package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// These tests run on the variant of the testbed that differs most from the usual one: the oldest Kubernetes that the
// operator supports, with IPv6 as the first family of Nodes, pods and Services.

func TestOldestIsTheStatedMinimum(t *testing.T) {
	t.Parallel()
	version := os.Getenv("SLOTKEEPER_KUBERNETES")
	wantContains(t, kubectl(t, "version"), "Server Version: v"+version+".")
	wantContains(t, kubectl(t, "get", "nodes"), " v"+version+".")
	for _, page := range []string{"../../README.md", "../../docs/platforms.md"} {
		wantContains(t, readFile(t, page), "Kubernetes "+version+" or later")
	}
}

func TestOldestLifeCycle(t *testing.T) {
	t.Parallel()
	for name, tt := range map[string]struct{ image, spec string }{
		"redis-7.0":           {redis7, ""},
		"valkey-9.1 with TLS": {valkey9, ", tls: {}"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, tt.image, "shards: 1"+tt.spec)
			if address := c.pod("cache-0-0").Status.PodIP; !netip.MustParseAddr(address).Is6() {
				t.Fatalf("a pod has the address %s", address)
			}
			load := c.startLoad()
			c.edit("shards: 2")
			c.awaitReady()
			c.edit("shards: 1, podTemplate: {metadata: {labels: {roll: once}}}")
			c.awaitReady()
			c.awaitRecovery()
			primary := c.pod(c.primary(0))
			eventually(t, func() error { return c.evict(primary.Name) })
			c.awaitGone(primary)
			c.awaitRecovery()
			load.wantUndisturbed()

			load = c.startWriter()
			c.killServer(c.primary(0))
			must(t, load.AwaitWrites(c.ctx))
			c.awaitRecovery()
			load.wantOnlyInFlightLost(1)
			c.deletePods(c.podNames()) // every address changes
			c.awaitRecovery()

			backedUp := c.contents()
			c.startBackup("b", c.newBackupPVC())
			c.awaitBackup("b", "Complete")
			restored := c.sibling("restored")
			restored.apply(tt.image, "shards: 1, replicasPerShard: 0, restore: {backupName: b}")
			restored.awaitReady()
			must(t, restored.contents().Compare(backedUp))
			wantContains(t, c.plugin("", "status cache"), "16384 of 16384 slots served")
		})
	}
}

func TestOldestExposesOverIPv4(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1")
	inside := c.startLoad()
	c.edit("expose: {type: NodePort}")
	c.awaitReady()
	nodePort := c.kubectl("get", "service", c.name, "-o=jsonpath={.spec.ports[0].nodePort}")
	outside := c.routedClient(fmt.Sprint("10.77.0.11:", nodePort), func(addr string) (string, bool) {
		return addr, strings.HasPrefix(addr, "10.77.0.")
	})
	c.restartPrimary()
	must(t, witness.Everywhere().Check(c.ctx, outside))
	inside.wantUndisturbed()
	if c.statuses.mentioned("ConfigRejected") {
		t.Error("an address was refused on the way")
	}
}

// The Service's fallback endpoints carry the clients, because no label moves while the cluster is paused.
func TestOldestStandaloneOverIPv6(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, standalone+", sentinel: {}")
	loads := []*load{c.startLoad(), c.startWriterWith(c.failoverClient())}
	c.edit("paused: true")
	c.awaitState("Paused")
	primary := c.primary(0) // the status lists no shard that lacks its StatefulSet
	c.kubectl("delete", "statefulsets", "--all", "--cascade=orphan")
	c.deletePods([]string{primary})
	must(t, c.checkLeadsTo("cache", "master"))
	c.edit("paused: false")
	c.awaitRecovery()
	for _, load := range loads {
		load.wantNoLoss()
	}
}
