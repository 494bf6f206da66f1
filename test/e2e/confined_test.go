//go:build e2e

package e2e

import (
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

func operatorImage(t testing.TB) string {
	t.Helper()
	return kubectl(t, "-n", operatorNamespace, "get", "deployment/slotkeeper",
		"-o=jsonpath={.spec.template.spec.containers[0].image}")
}

// operatorMay reports whether the operator may make a request, such as "get secrets".
func operatorMay(t testing.TB, request string) bool {
	t.Helper()
	const asOperator = "--as=system:serviceaccount:" + operatorNamespace + ":slotkeeper"
	args := append([]string{"auth", "can-i", asOperator}, strings.Fields(request)...)
	answer, err := run(t, "", "kubectl", args...) // kubectl exits with an error when the answer is no
	if answer = strings.TrimSpace(answer); answer != "yes" && answer != "no" {
		t.Fatalf("may the operator %s? %s: %v", request, answer, err)
	}
	return answer == "yes"
}

// The operator's own namespace gets its IDs assigned too, as it is strict platforms that ask for such an installation.
func TestOperatorConfinedToNamespaces(t *testing.T) {
	onlyInFull(t)
	image := operatorImage(t)
	t.Cleanup(func() {
		install(t, currentBinary, image)
		kubectl(t, "-n", operatorNamespace, "delete", "--ignore-not-found", "role,rolebinding", "slotkeeper")
	})
	watched := newNamespace(t)
	other := newNamespace(t)
	later := newNamespace(t)
	assignIDs(t, operatorNamespace)
	assignIDs(t, watched.namespace)

	// The second namespace has no Role at first, like one that does not exist yet.
	confined := "--watch-namespaces=" + watched.namespace + "," + later.namespace
	install(t, currentBinary, image, "--watch-namespaces="+watched.namespace)
	kubectl(t, "delete", "clusterrolebinding,clusterrole", "slotkeeper")
	kubectl(t, "-n", operatorNamespace, "patch", "deployment/slotkeeper", "--type=json", "-p",
		`[{"op": "replace", "path": "/spec/template/spec/containers/0/args/1", "value": "`+confined+`"}]`)
	awaitOneOperator(t)
	user := kubectl(t, "-n", operatorNamespace, "get", "pods", "-o=jsonpath={.items[*].spec.securityContext.runAsUser}")
	wantContains(t, user, assignedUser)
	const getSecrets = "get secrets -n "
	for _, request := range []string{getSecrets + other.namespace, getSecrets + operatorNamespace, "list nodes"} {
		if operatorMay(t, request) {
			t.Errorf("the operator may %s", request)
		}
	}

	other.apply(redis8, "shards: 1, replicasPerShard: 0")
	later.apply(redis8, "paused: true")
	watched.apply(redis8, "shards: 1, expose: {type: NodePort}")
	watched.awaitReady()
	must(t, witness.Everywhere().Store(watched.ctx, watched.nodePortClient()))
	watched.startBackup("b", watched.newBackupPVC())
	watched.awaitBackup("b", "Complete")
	watched.awaitEvent("assign slots")

	install(t, currentBinary, image, confined, "--read-nodes")
	later.awaitState("Paused")
	if !operatorMay(t, "list nodes") || operatorMay(t, getSecrets+other.namespace) {
		t.Error("--read-nodes gives the wrong rights")
	}
	if status := other.get().Status; status.State != "" || len(other.pods()) > 0 {
		t.Errorf("a cluster in another namespace was touched: %+v", status)
	}
}
