//go:build e2e && engines && testbed

package e2e

import (
	"strings"
	"testing"
)

// The array makes the restore run a server of its own, which cannot read the file without the module.
func TestEnginesServerOfARestoreHasTheBundledModules(t *testing.T) {
	t.Parallel()
	image := needEngine(t, "redis-8.8").image
	bundle := bundleIn("/usr/local/lib/redis/modules")
	spec := "shards: 1, replicasPerShard: 0, modules: Bundled, " + bundle
	c := newNamespace(t)
	c.createCounterModule()
	c.apply(image, spec)
	c.awaitReady()
	c.command(c.primary(0), "COUNTER.SET", "visits", 7)
	c.command(c.primary(0), "ARSET", "array", 3, "third")

	restored := c.sibling("restored")
	restored.apply(image, spec+`, restore: {server: {address: "cache:6379", passwordSecret: {name: cache-auth}}}`)
	restored.awaitFaultSaying("ModuleMissing", "counter-T")
	restored.edit("restore: {%s}", strings.Replace(bundle, "name: redis", "name: worker", 1))
	restored.awaitReady()
	primary := restored.primary(0)
	got := restored.command(primary, "COUNTER.GET", "visits") + " " + restored.command(primary, "ARGET", "array", 3)
	if got != "7 third" {
		t.Errorf("the keys have %s", got)
	}
}
