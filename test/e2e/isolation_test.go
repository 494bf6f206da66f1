//go:build e2e

package e2e

import (
	"fmt"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"
)

// The schema of the last release let such a value in, so this test stores one under that schema.
func TestObjectThatCannotBeDecodedAffectsOnlyItself(t *testing.T) {
	const spec, rule = "shards: 1, " + noElections, "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/resources/x-kubernetes-validations"
	bad := newCluster(t, redis8, spec)
	load, primary := bad.startLoad(), bad.primary(0)
	rules := kubectl(t, "get", "crd/redisclusters.slotkeeper.dev",
		"-o=jsonpath={.spec.versions[0].schema.openAPIV3Schema.properties.spec.properties.resources.x-kubernetes-validations}")
	setRules := func(rules string) {
		kubectl(t, "patch", "crd/redisclusters.slotkeeper.dev", "--type=json", "-p", fmt.Sprintf(`[{"op": "add", "path": %q, "value": %s}]`, rule, rules))
	}
	t.Cleanup(func() { setRules(rules) })
	setRules("[]")
	eventually(t, func() error { return bad.tryEdit(`resources: {limits: {cpu: "1e1.5", memory: "1e-999999999"}}`) })
	setRules(rules)
	eventually(t, func() error {
		if kube.Create(bad.ctx, bad.sibling("other").manifest(`resources: {limits: {cpu: "1e1.5"}}`), client.DryRunAll) == nil {
			return fmt.Errorf("the rule of %s is not back yet", rule)
		}
		return nil
	})
	stopOperator(t)() // so that it has to list them all

	newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	bad.awaitFaultSaying("InvalidSpec", `resources.limits.cpu: "1e1.5"`, "resources.limits.memory")
	bad.damageAndDelete("true", primary) // it is still looked after
	must(t, load.AwaitWrites(bad.ctx))
	bad.edit("resources: null")
	bad.awaitRecovery()
	load.wantOnlyInFlightLost(1)
}
