//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// The IDs that the stand-in for OpenShift assigns.
const (
	assignedUser  = "1000650000"
	assignedGroup = "1000660000"
)

// constraintPolicies do what OpenShift's restricted-v2 constraint does about IDs. A pod that names no user or fsGroup
// gets the first of its namespace's. One that names a user outside the range, or another fsGroup, is refused.
const constraintPolicies = `
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicy
metadata: {name: NAMESPACE}
spec:
  reinvocationPolicy: Never
  matchConstraints: {resourceRules: [{apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}]}
  mutations:
  - patchType: ApplyConfiguration
    applyConfiguration:
      expression: >
        Object{spec: Object.spec{securityContext: Object.spec.securityContext{
          runAsUser: object.spec.securityContext.?runAsUser.orValue(FIRST_USER),
          fsGroup: object.spec.securityContext.?fsGroup.orValue(FIRST_GROUP)}}}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicyBinding
metadata: {name: NAMESPACE}
spec:
  policyName: NAMESPACE
  matchResources: {namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: NAMESPACE}}}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata: {name: NAMESPACE}
spec:
  matchConstraints: {resourceRules: [{apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}]}
  validations:
  - expression: >
      (object.spec.containers + object.spec.?initContainers.orValue([]))
        .map(c, c.?securityContext.?runAsUser.orValue(object.spec.securityContext.runAsUser))
        .all(user, user >= FIRST_USER && user < FIRST_USER + 10000) &&
      object.spec.securityContext.fsGroup == FIRST_GROUP
    message: unable to validate against any security context constraint
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata: {name: NAMESPACE}
spec:
  policyName: NAMESPACE
  validationActions: [Deny]
  matchResources: {namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: NAMESPACE}}}
`

// assignIDs treats a namespace as OpenShift does, until the test ends.
func assignIDs(t testing.TB, namespace string) {
	t.Helper()
	const users, groups = "openshift.io/sa.scc.uid-range", "openshift.io/sa.scc.supplemental-groups"
	policies := strings.NewReplacer("NAMESPACE", namespace, "FIRST_USER", assignedUser, "FIRST_GROUP", assignedGroup).
		Replace(constraintPolicies)
	t.Cleanup(func() {
		_, err := run(t, policies, "kubectl", "delete", "--ignore-not-found", "-f", "-")
		must(t, err)
		kubectl(t, "annotate", "namespace", namespace, users+"-", groups+"-")
	})
	kubectl(t, "annotate", "--overwrite", "namespace", namespace,
		users+"="+assignedUser+"/10000", groups+"="+assignedGroup+"/10000")
	_, err := run(t, policies, "kubectl", "apply", "-f", "-")
	must(t, err)

	tryPod := func(security string) (string, error) {
		const pod = `{apiVersion: v1, kind: Pod, metadata: {name: probe},
			spec: {securityContext: %s, containers: [{name: a, image: a, securityContext: %s}]}}`
		return run(t, "---\n"+fmt.Sprintf(pod, security, containerSecurity),
			"kubectl", "create", "--namespace="+namespace, "--dry-run=server", "-o=yaml", "-f", "-")
	}
	eventually(t, func() error {
		_, refusal := tryPod(podSecurity)
		admitted, err := tryPod("{runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}")
		if !errorContains(refusal, "security context constraint") || !strings.Contains(admitted, assignedUser) {
			return fmt.Errorf("the policies are not in force: %w; %w", refusal, err)
		}
		return nil
	})
}

func (c *cluster) wantUser(pod, want string) {
	c.t.Helper()
	if got := strings.TrimSpace(c.shell(pod, "id -u")); got != want {
		c.t.Errorf("%s runs as user %s, want %s", pod, got, want)
	}
}

func TestLongStartsWhereThePlatformAssignsIDs(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	assignIDs(t, c.namespace)
	c.apply(redis8, "shards: 1")
	c.awaitReady()
	c.wantUser("cache-0-0", assignedUser)
	must(t, witness.Everywhere().Store(c.ctx, c.client()))
	c.startBackup("b", c.newBackupPVC())
	c.awaitBackup("b", "Complete")

	// A platform that fills the IDs in need not say which it will choose.
	kubectl(t, "annotate", "namespace", c.namespace, "openshift.io/sa.scc.uid-range-")
	restored := c.sibling("restored")
	restored.create(`{apiVersion: slotkeeper.dev/v1, kind: RedisCluster, metadata: {name: restored},
		spec: {image: "` + redis8 + `", shards: 1, replicasPerShard: 0, userIDs: Platform, restore: {backupName: b}}}`)
	restored.awaitReady()
	restored.wantUser("restored-0-0", assignedUser)
	must(t, witness.Everywhere().Check(c.ctx, restored.client()))
}

func TestVolumesOutlastAChangeOfUser(t *testing.T) {
	onlyInFull(t)
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	must(t, witness.Everywhere().Store(c.ctx, c.client()))
	storage := c.newBackupPVC()
	c.startBackup("before", storage)
	c.awaitBackup("before", "Complete")
	pods := c.podUIDs()

	// While the platform still admits the stock user, as under the constraint nonroot, a backup keeps it.
	kubectl(t, "annotate", "namespace", c.namespace, "openshift.io/sa.scc.uid-range="+assignedUser+"/10000")
	c.startBackup("admitted", storage+", podTemplate: {spec: {schedulingGates: [{name: example.com/wait}]}}")
	c.awaitBackup("admitted", "Running")
	const usersOfJobs = "-o=jsonpath={.items[*].spec.template.spec.securityContext.runAsUser}"
	if user := c.kubectl("get", "jobs", usersOfJobs); user == "" || strings.Contains(user, assignedUser) {
		t.Errorf("the Job runs as user %s", user)
	}
	c.kubectl("delete", "redisbackup", "admitted")

	assignIDs(t, c.namespace)
	c.startBackup("after", storage)
	c.awaitBackup("after", "Complete")
	c.kubectl("annotate", "redisbackup", "before", "slotkeeper.dev/discard=true")
	c.kubectl("wait", "redisbackup/before", "--for=delete", "--timeout=2m")
	c.awaitReady()
	if !slices.Equal(pods, c.podUIDs()) {
		t.Error("a pod was restarted")
	}

	c.deletePods(c.podNames())
	c.awaitRecovery()
	c.wantUser("cache-0-0", assignedUser)
	must(t, witness.Everywhere().Check(c.ctx, c.client()))
	must(t, c.client().Set(c.ctx, "new", "a write that reaches the old AOF", 0).Err())
}
