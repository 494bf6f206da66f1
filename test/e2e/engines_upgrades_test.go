//go:build e2e && engines

package e2e

import (
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func TestEnginesUpgradeAlongTheChain(t *testing.T) {
	t.Parallel()
	toValkeyFrom := func(name string) []engine {
		return fetchedEngines(func(e engine) bool { return e.name == name || e.Product == redisadmin.Valkey })
	}
	redis := fetchedEngines(func(e engine) bool { return isSupported(e) && e.Product == redisadmin.Redis })
	chains := []struct {
		spec  string
		steps []engine
	}{
		{"tls: {}", redis},
		{"persistence: {mode: AOF}", toValkeyFrom("redis-7.2")},
		{"persistence: {mode: Hybrid}", ends(redis)},
		{"persistence: {mode: RDB}", ends(toValkeyFrom("redis-6.2"))},
	}
	for _, chain := range chains {
		if len(chain.steps) < 2 {
			continue // ENGINES has too few of them
		}
		var names []string
		for _, e := range chain.steps {
			names = append(names, e.name)
		}
		t.Run(strings.Join(names, ","), func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, chain.steps[0].image, "shards: 2, "+chain.spec)
			must(t, witness.Fill(c.ctx, c.client(), 20_000, 100))
			load := c.startLoad()
			for _, e := range chain.steps[1:] {
				c.edit("image: %q", e.image)
				c.awaitReady()
				c.wantEngine(e)
				t.Logf("to %s: %s", e.name, load.TakeGap())
			}
			record := load.wantUndisturbed()
			c.awaitKeys(20_000 + 64*11 + record.Acknowledged)
			if c.tlsConfig() != nil { // a client can then verify each node
				wantContains(t, c.command(c.primary(0), "CLUSTER", "SLOTS"), c.primary(1)+".cache-nodes.")
			}
		})
	}
}

// ends returns the first and the last of several engines.
func ends(engines []engine) []engine {
	if len(engines) < 2 {
		return nil
	}
	return []engine{engines[0], engines[len(engines)-1]}
}

func TestEnginesStepThatCannotWorkIsRefused(t *testing.T) {
	t.Parallel()
	for name, says := range map[string]string{tooOld: "Redis 6.2.2 or later", withShardIDs: "Redis 7.2.7 or a later"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			from, to := needEngine(t, "redis-6.2"), needEngine(t, name)
			c := newCluster(t, from.image, "shards: 1")
			load := c.startLoad()
			before := c.podUIDs()

			// An image whose name tells is refused before any pod stops. Any other costs one replica for a while.
			tagged := "redis:" + strings.TrimPrefix(name, "redis-")
			c.wantPluginError("{apiVersion: slotkeeper.dev/v1, kind: RedisCluster, metadata: {name: cache}, "+
				"spec: {image: '"+tagged+"'}}", "plan -f -", says)
			c.edit("image: %q", tagged)
			c.awaitFaultSaying("VersionRefused", says)
			if n := c.podsReplacedSince(before); n != 0 {
				t.Errorf("%d pods were replaced", n)
			}
			c.edit("image: %q", to.alias())
			c.awaitFaultSaying("PodFailing", "the image has "+name, says)
			c.edit("image: %q", from.image)
			c.awaitReady()
			if n := c.podsReplacedSince(before); n != 1 {
				t.Errorf("%d pods were replaced", n)
			}
			load.wantUndisturbed()
		})
	}
}

func TestEnginesRedis62WithNoKeysTakesChanges(t *testing.T) {
	t.Parallel()
	supported := fetchedEngines(func(e engine) bool { return isSupported(e) && e.Product == redisadmin.Redis })
	// With this setting the primary writes dump.rdb for its replica, beside an AOF of zero bytes.
	c := newCluster(t, needEngine(t, "redis-6.2").image, "shards: 1, tls: {}, config: {repl-diskless-sync: no}")
	c.edit("config: {maxmemory-samples: 7}")
	c.awaitReady()
	must(t, c.checkConfig("maxmemory-samples", "7"))
	c.edit("expose: {type: NodePort}")
	c.awaitFaultSaying("ConfigRejected", "expose needs Redis 7.0")
	c.edit("expose: null, image: %q", supported[len(supported)-1].image)
	c.awaitReady()
}

func TestEnginesRedis62RewrittenAOFIsWhole(t *testing.T) {
	t.Parallel()
	c := newCluster(t, needEngine(t, "redis-6.2").image, "shards: 1, replicasPerShard: 0, persistence: {mode: AOF}")
	const pod = "cache-0-0"
	for range 2 { // so that the rewrite shrinks the file
		must(t, witness.Fill(c.ctx, c.client(), 100, 10))
	}
	eventually(t, func() error {
		_, err := run(t, "", "kubectl", "exec", "-n", c.namespace, pod, "--", "bash", "-ec",
			`cd /data; cp slotkeeper/checkpoint.json earlier; grep "size.:$(stat -c %s appendonly.aof)" earlier`)
		return err
	})
	c.command(pod, "BGREWRITEAOF")
	c.awaitRewrite(pod)
	// It is as if the server had ended before its agent saw the new file.
	c.damageAndDelete("cp earlier slotkeeper/checkpoint.json", pod)
	c.awaitKeys(100)
	if events := c.events(); strings.Contains(events, "FilesSetAside") || strings.Contains(events, "KeysMissing") {
		t.Errorf("the files were taken for damaged:\n%s", events)
	}
}
