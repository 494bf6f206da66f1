//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// checkConfig fails unless every node has the settings, given as name and value in turn.
func (c *cluster) checkConfig(settings ...string) error {
	return c.withNodes(func(nodes map[string]*redis.Client) error {
		for pod, node := range nodes {
			for pair := range slices.Chunk(settings, 2) {
				if got, err := node.ConfigGet(c.ctx, pair[0]).Result(); err != nil || got[pair[0]] != pair[1] {
					return fmt.Errorf("%s has %v, want %q: %w", pod, got, pair, err)
				}
			}
		}
		return nil
	})
}

// restartPrimary deletes the first shard's primary, and waits for recovery. Tests use it to show that a change holds
// in a new pod, and in a server that takes over.
func (c *cluster) restartPrimary() {
	c.t.Helper()
	c.deletePods([]string{c.primary(0)})
	c.awaitRecovery()
}

// noRestartCheck returns a function that fails the test if any server has been restarted since this call.
func (c *cluster) noRestartCheck() func() {
	runIDs := func() (ids []string) {
		for _, pod := range c.podNames() {
			ids = append(ids, c.infoField(pod, "run_id"))
		}
		return ids
	}
	before := runIDs()
	return func() {
		c.t.Helper()
		if !slices.Equal(before, runIDs()) {
			c.t.Error("a server was restarted")
		}
	}
}

func TestConfigurationChangesLive(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-8.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 1, config: {hz: 20}")
			load := c.startLoad()
			wantNoRestart := c.noRestartCheck()
			c.edit(`config: {hz: null, MaxMemory: 1Gi, repl-backlog-size: 2mb, timeout: 900,
				lazyfree-lazy-expire: yes, lazyfree-lazy-eviction: "yes",
				appendfsync: no, save: "900 1 300 10", client-output-buffer-limit: pubsub 1Mi 0 0,
				notify-keyspace-events: KEA, proc-title-template: "a\nport 1"}`)
			c.awaitReady()
			applied := []string{
				"hz", "10",
				"maxmemory", "1073741824",
				"repl-backlog-size", "2097152",
				"timeout", "900",
				"lazyfree-lazy-expire", "yes",
				"lazyfree-lazy-eviction", "yes",
				"appendfsync", "no",
				"save", "900 1 300 10",
				"notify-keyspace-events", "AKE",
				"proc-title-template", "a\nport 1",
			}
			must(t, c.checkConfig(applied...))
			wantContains(t, c.command("cache-0-0", "CONFIG", "GET", "client-output-buffer-limit"), "pubsub 1048576 0 0")

			c.command("cache-0-0", "CONFIG", "SET", "timeout", "5000", "hz", "33")
			eventually(t, func() error { return c.checkConfig(applied...) })

			c.edit(`config: {timeout: soon}`)
			message := c.awaitFault("ConfigRejected")
			wantContains(t, message, "config timeout: argument couldn't be parsed into an integer")
			wantNoRestart()
			replica := c.replica(0)
			c.deletePods([]string{replica})
			eventually(t, func() error {
				logs, _ := run(t, "", "kubectl", "logs", "-n", c.namespace, replica) // it may not have a container yet
				if rc := c.get(); rc.Status.ReadyPods != "2/2" || !strings.Contains(logs, "Ready to accept") {
					return fmt.Errorf("%s has not started", replica)
				}
				return c.checkConfig(applied...)
			})

			c.edit(`config: {timeout: null, save: "", tcp-backlog: 300}`) // tcp-backlog needs a restart
			c.awaitReady()
			must(t, c.checkConfig("timeout", "0", "save", "", "tcp-backlog", "300", "maxmemory", "1073741824"))
			load.wantUndisturbed()
		})
	}
}

func TestLongPersistenceChangesLive(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-7.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 1, replicasPerShard: 0")
			c.startLoad().Stop()
			for _, step := range []struct{ mode, appendOnly, rdbPreamble string }{
				{mode: "RDB", appendOnly: "no", rdbPreamble: "yes"},
				{mode: "AOF", appendOnly: "yes", rdbPreamble: "no"},
				{mode: "Hybrid", appendOnly: "yes", rdbPreamble: "yes"},
			} {
				load := c.startWriter()
				c.edit("persistence: {mode: %s}", step.mode)
				c.awaitReady()
				record := load.wantUndisturbed()
				c.restartPrimary() // with no replica, only the files can bring the data back
				must(t, c.checkConfig("appendonly", step.appendOnly, "aof-use-rdb-preamble", step.rdbPreamble))
				if lost, err := record.Lost(c.ctx, c.client()); err != nil || len(lost) > 0 {
					t.Errorf("in mode %s, a restart lost %d writes: %v", step.mode, len(lost), err)
				}
			}
		})
	}
}

func TestVolumesGrowWhereTheyCan(t *testing.T) {
	t.Parallel()
	fixed := newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	growing := newNamespace(t)
	fixed.edit("persistence: {size: 2Gi}")
	wantContains(t, fixed.awaitFault("VolumeNotResized"), "cannot grow to 2Gi", "data-cache-0-0", "must support resize")

	class := growing.newExpandingClass()
	growing.apply(redis8, "shards: 1, replicasPerShard: 0, persistence: {storageClassName: "+class+"}")
	growing.awaitReady()
	growing.edit("persistence: {size: 2Gi}, replicasPerShard: 1")
	growing.awaitReady()
	growing.wantPVCSize("2Gi")
}

// newExpandingClass returns the name of a storage class whose volumes can grow.
func (c *cluster) newExpandingClass() string {
	provisioner := kubectl(c.t, "get", "storageclass", "standard", "-o=jsonpath={.provisioner}")
	c.create(fmt.Sprintf(`{apiVersion: storage.k8s.io/v1, kind: StorageClass, metadata: {name: %s}, provisioner: %s,
		allowVolumeExpansion: true, volumeBindingMode: WaitForFirstConsumer}`, c.namespace, provisioner))
	c.t.Cleanup(func() { kubectl(c.t, "delete", "storageclass", c.namespace) })
	return c.namespace
}

func (c *cluster) wantPVCSize(want string) {
	c.t.Helper()
	for _, claim := range c.pvcs() {
		if size := claim.Spec.Resources.Requests.Storage(); size.String() != want {
			c.t.Errorf("%s asks for %s", claim.Name, size)
		}
	}
}

func TestSettingThatTurnsElectionsOffIsPointedOut(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, "shards: 1, replicasPerShard: 0")
	c.edit("config: {cluster-replica-no-failover: yes}")
	c.ready()
	must(t, c.checkConfig("cluster-replica-no-failover", "yes"))
	must(t, c.checkCondition("Ready", "cluster-replica-no-failover turns elections off"))
	eventually(t, func() error {
		warnings := c.kubectl("get", "events", "--field-selector=type=Warning,reason=Ready")
		if !strings.Contains(warnings, "turns elections off") {
			return fmt.Errorf("the warnings are: %s", warnings)
		}
		return nil
	})
}

func TestPastedSettingsAreAccepted(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, `shards: 1, replicasPerShard: 0, config: {hz: 11, appendonly: "yes", dir: /data,
		cluster-enabled: "yes", port: 6379, protected-mode: "no", databases: 16, daemonize: "no",
		cluster-config-file: /data/nodes.conf}`)
	must(t, c.checkConfig("hz", "11", "appendonly", "yes"))
	wantNoRestart := c.noRestartCheck()

	c.edit("persistence: {mode: RDB}")
	c.awaitFaultSaying("InvalidSpec", `config: appendonly cannot be "yes"`, "spec.persistence.mode is RDB")
	must(t, c.checkConfig("appendonly", "yes"))
	c.edit("config: {appendonly: null}")
	c.awaitReady()
	must(t, c.checkConfig("appendonly", "no"))
	wantNoRestart()
}
