//go:build e2e

package e2e

import (
	"fmt"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"
)

// The schema of the last release accepted quantities that cannot be decoded. To store one, this test takes the
// validation rules out of the CRD for a moment.
func TestObjectThatCannotBeDecodedAffectsOnlyItself(t *testing.T) {
	onlyInFull(t)
	const rule = "/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/resources/x-kubernetes-validations"
	bad := newCluster(t, redis8, "shards: 1, "+noElections)
	load := bad.startLoad()
	primary := bad.primary(0)
	rules := kubectl(t, "get", "crd/redisclusters.slotkeeper.dev",
		"-o=jsonpath={.spec.versions[0].schema.openAPIV3Schema"+
			".properties.spec.properties.resources.x-kubernetes-validations}")
	setRules := func(rules string) {
		patch := fmt.Sprintf(`[{"op": "add", "path": %q, "value": %s}]`, rule, rules)
		kubectl(t, "patch", "crd/redisclusters.slotkeeper.dev", "--type=json", "-p", patch)
	}
	t.Cleanup(func() { setRules(rules) })
	setRules("[]")
	eventually(t, func() error { return bad.tryEdit(`resources: {limits: {cpu: "1e1.5", memory: "1e-999999999"}}`) })
	setRules(rules)
	eventually(t, func() error {
		other := bad.sibling("other").manifest(`resources: {limits: {cpu: "1e1.5"}}`)
		if err := kube.Create(bad.ctx, other, client.DryRunAll); err == nil {
			return fmt.Errorf("the rule of %s is not back yet", rule)
		}
		return nil
	})
	// After a restart, the operator has to list every RedisCluster, the bad one included.
	startOperator := stopOperator(t)
	startOperator()

	newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	bad.awaitFaultSaying("InvalidSpec", `resources.limits.cpu: "1e1.5"`, "resources.limits.memory")
	bad.damageAndDelete("true", primary) // the operator must still repair this cluster
	must(t, load.AwaitWrites(bad.ctx))
	bad.edit("resources: null")
	bad.awaitRecovery()
	load.wantOnlyInFlightLost(1)
}
