//go:build e2e && testbed

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

func TestStandbyOutlastsChangesAndALostMachine(t *testing.T) {
	onlyInFull(t)
	prepareForNodeFailures(t)
	const onSafeNode = "podTemplate: {spec: {nodeSelector: {kubernetes.io/hostname: " + safeNode + "}}}"
	old := newCluster(t, valkey9, "shards: 2, tls: {requireClientCertificates: true}, "+onSafeNode)
	must(t, witness.StoreVariety(old.ctx, old.client()))
	counters := witness.StartCounters(old.ctx, old.client())
	defer counters.Stop()
	c := old.sibling("standby")
	c.apply(valkey9, fmt.Sprintf(`shards: 3, networkPolicy: {}, restore: {follow: true,
		podTemplate: {spec: {affinity: {nodeAffinity: {requiredDuringSchedulingIgnoredDuringExecution: {
			nodeSelectorTerms: [{matchExpressions: [
				{key: kubernetes.io/hostname, operator: NotIn, values: [%s]}]}]}}}}},
		server: {address: "cache.%s.svc:6379", passwordSecret: {name: cache-auth}, tls: {secretName: cache-auth}}}`,
		safeNode, c.namespace))
	c.awaitState("Following")

	// Every pod on both sides is replaced, and so every address that the worker began with.
	before := c.podUIDs()
	old.edit("shards: 3")
	c.plugin("", "restart standby")
	old.awaitReady()
	old.plugin("", "restart cache")
	eventually(t, func() error {
		if replaced := c.podsReplacedSince(before); replaced < len(before) {
			return fmt.Errorf("%d pods have been replaced", replaced)
		}
		return nil
	})
	c.awaitEvent("had to be copied again")
	c.awaitCaughtUp(old.client())
	c.awaitState("Following")
	c.awaitLeased()

	node := c.kubectl("get", "pods", "--selector", "job-name=standby-restore",
		"-o", "jsonpath={.items[0].spec.nodeName}")
	controlNode(t, "power-off", strings.TrimSpace(node))
	c.awaitCaughtUp(old.client())
	controlNode(t, "power-on", strings.TrimSpace(node))
	old.awaitReady()
	c.awaitState("Following")
	wantContains(t, c.plugin("", "compare standby"), "all have the source's values")
	counters.Stop()
	want := old.contents()
	c.plugin("", "cut-over standby")
	must(t, c.contents().Compare(want))
}
