//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// save returns objects as a tool that restores namespaces keeps them: with no UID, status or owner.
func (c *cluster) save(kinds ...string) []unstructured.Unstructured {
	c.t.Helper()
	var list unstructured.UnstructuredList
	must(c.t, list.UnmarshalJSON([]byte(c.kubectl("get", strings.Join(kinds, ","), "-o=json"))))
	for _, object := range list.Items {
		for _, field := range []string{"uid", "resourceVersion", "creationTimestamp", "generation", "ownerReferences"} {
			unstructured.RemoveNestedField(object.Object, "metadata", field)
		}
		unstructured.RemoveNestedField(object.Object, "status")
		unstructured.RemoveNestedField(object.Object, "metadata", "annotations", "pv.kubernetes.io/bind-completed")
	}
	return list.Items
}

// bringBack creates those of the saved objects that are of a kind.
func (c *cluster) bringBack(saved []unstructured.Unstructured, kind string) {
	c.t.Helper()
	for _, object := range saved {
		if object.GetKind() == kind {
			must(c.t, client.IgnoreAlreadyExists(kube.Create(c.ctx, object.DeepCopy()))) // as such tools do
		}
	}
}

func TestBackupThatComesBackFindsItsFiles(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	must(t, witness.Fill(c.ctx, c.client(), 1000, 10))
	storage := c.newClaim()
	c.startBackup("b", storage)
	taken, saved := c.awaitBackup("b", "Complete").Status, c.save("redisbackups")
	c.kubectl("delete", "redisbackup/b")
	c.ask("cache-0-0", "FLUSHALL")

	c.bringBack(saved, "RedisBackup")
	found := c.awaitBackup("b", "Complete").Status
	if *found.Keys != 1000 || found.Path != taken.Path || found.Bytes != taken.Bytes || !found.TakenAt.Equal(taken.TakenAt) {
		t.Errorf("it was %+v, and came back as %+v", taken, found)
	}
	restored := c.sibling("restored")
	restored.apply(redis8, "shards: 1, replicasPerShard: 0, restore: {backupName: b}")
	restored.awaitKeys(1000)

	failed := saved[0].DeepCopy()
	failed.SetName("failed")
	failed.SetAnnotations(map[string]string{v1.AnnotationStored: `{"name": "failed", "failed": true}`})
	must(t, kube.Create(c.ctx, failed))
	c.awaitBackup("failed", "JobFailed")

	saved[0].SetName("renamed")
	c.bringBack(saved, "RedisBackup")
	c.kubectl("delete", "redisbackup/b")
	c.startBackup("b", storage)
	for _, name := range []string{"b", "renamed"} {
		if anew := c.awaitBackup(name, "Complete").Status; *anew.Keys != 0 || anew.Path == taken.Path {
			t.Errorf("%s was never run, and became %+v", name, anew)
		}
	}
}

// removeKeepingVolumes deletes everything that was saved, and frees the volumes for the claims that come back.
func (c *cluster) removeKeepingVolumes() {
	var claims corev1.PersistentVolumeClaimList
	must(c.t, kube.List(c.ctx, &claims, client.InNamespace(c.namespace)))
	policy := func(volume, policy string) {
		kubectl(c.t, "patch", "pv", volume, "-p", fmt.Sprintf(`{"spec": {"persistentVolumeReclaimPolicy": %q}}`, policy))
	}
	for _, claim := range claims.Items {
		policy(claim.Spec.VolumeName, "Retain")
		c.t.Cleanup(func() { policy(claim.Spec.VolumeName, "Delete") })
	}
	c.kubectl("delete", "redisbackupschedules,redisbackups,redisclusters", "--all", "--cascade=foreground")
	c.kubectl("delete", "pvc", "--all")
	for _, claim := range claims.Items {
		kubectl(c.t, "patch", "pv", claim.Spec.VolumeName, "-p", `{"spec": {"claimRef": {"uid": null, "resourceVersion": null}}}`)
	}
}

func TestNamespaceComesBackInAnyOrder(t *testing.T) {
	t.Parallel()
	const (
		resources = "RedisBackupSchedule RedisBackup RedisCluster"
		workloads = "Service StatefulSet PodDisruptionBudget"
	)
	for name, order := range mainly(map[string]string{
		"the resources first": resources + " PersistentVolumeClaim Secret " + workloads,
		"the resources last":  "Secret PersistentVolumeClaim " + workloads + " " + resources,
		"the Secrets last":    "PersistentVolumeClaim " + workloads + " " + resources + " Secret",
	}, "the resources first") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, redis8, "shards: 2, replicasPerShard: 0, tls: {}")
			must(t, witness.Fill(c.ctx, c.client(), 1000, 10))
			c.create(fmt.Sprintf(`{apiVersion: slotkeeper.dev/v1, kind: RedisBackupSchedule, metadata: {name: often},
				spec: {clusterName: cache, storage: %s, schedule: '@every 1s', keep: 100}}`, c.newClaim()))
			c.awaitCompleteBackups(2)
			c.kubectl("patch", "redisbackupschedule/often", "--type=merge", "-p", `{"spec": {"schedule": "@yearly"}}`)
			before := c.awaitCompleteBackups(2)
			c.kubectl("patch", "redisbackupschedule/often", "--type=merge", "-p", fmt.Sprintf(`{"spec": {"keep": %d}}`, len(before)))
			access := c.secret("cache-auth")
			saved := c.save("redisclusters", "redisbackups", "redisbackupschedules", "secrets", "pvc", "services", "statefulsets", "pdb")
			c.removeKeepingVolumes()

			for i, kind := range strings.Fields(order) {
				if c.bringBack(saved, kind); kind == "RedisCluster" && slices.Contains(strings.Fields(order)[i:], "Secret") {
					c.awaitState("AwaitingObjects")
				}
			}
			c.awaitKeys(1000)
			if fmt.Sprint(c.secret("cache-auth")) != fmt.Sprint(access) {
				t.Error("the password or the CA has changed")
			}
			if after := c.awaitCompleteBackups(len(before)); !slices.Equal(after, before) {
				t.Errorf("the backups were %v, and are %v", before, after)
			}
			c.kubectl("wait", "redisbackupschedule/often", "--for=jsonpath={.status.lastCompleteAt}", "--timeout=1m")
			if owner := metav1.GetControllerOf(c.statefulSet(0)); owner == nil || owner.UID != c.get().UID {
				t.Errorf("the StatefulSet belongs to %v", owner)
			}
		})
	}
}

// awaitCompleteBackups waits until there are at least so many, and no others. It returns their paths and key counts.
func (c *cluster) awaitCompleteBackups(least int) (backups []string) {
	c.t.Helper()
	eventually(c.t, func() error {
		var all v1.RedisBackupList
		must(c.t, kube.List(c.ctx, &all, client.InNamespace(c.namespace)))
		backups = nil
		for _, b := range all.Items {
			if b.IsComplete() && !b.IsDiscarded() {
				backups = append(backups, fmt.Sprint(b.Status.Path, " ", *b.Status.Keys))
			}
		}
		atRest := c.kubectl("get", "redisbackupschedule/often", "-o=jsonpath={.spec.schedule}") == "@yearly"
		if len(backups) < least || atRest && len(backups) < len(all.Items) {
			return fmt.Errorf("the backups are %s", c.kubectl("get", "redisbackups", "-o=wide"))
		}
		return nil
	})
	return backups
}

func TestInvariant4ClusterThatComesBackWithoutVolumesWaits(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0, persistence: {whenDeleted: Delete}")
	c.kubectl("wait", "rediscluster/cache", `--for=jsonpath={.metadata.annotations.slotkeeper\.dev/formed}`, "--timeout=1m")
	saved := c.save("redisclusters")
	c.kubectl("delete", "rediscluster/cache", "--cascade=foreground")
	c.bringBack(saved, "RedisCluster")
	c.awaitFaultSaying("AwaitingObjects", "remove the annotation "+v1.AnnotationFormed)
	if len(c.pods())+len(c.claims()) > 0 {
		t.Error("it has started empty")
	}
	c.kubectl("annotate", "rediscluster/cache", v1.AnnotationFormed+"-")
	c.awaitReady()
}

// kubectl delete --cascade=orphan promises that the objects stay. A pass that is under way sees them lose their owner.
func TestObjectsThatAreOrphanedDuringAPassStay(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.setPassword("mine", "for every user")
	var users []string
	for i := range 100 { // each costs a pass one request, before it comes to the objects
		users = append(users, fmt.Sprintf("{name: user%d, passwordSecret: {name: mine}, rules: +get}", i))
	}
	c.apply(redis8, "shards: 1, replicasPerShard: 0, persistence: {whenDeleted: Delete}, auth: {users: ["+strings.Join(users, ",")+"]}")
	c.awaitReady()
	objects := func() string {
		return c.kubectl("get", "secrets,services,statefulsets,pvc", "-o=custom-columns=:.metadata.name,:.metadata.uid,:.metadata.deletionTimestamp")
	}
	before := objects()
	for range 5 {
		saved := c.save("redisclusters")
		c.edit("scriptTimeout: 1m") // which starts a pass
		must(t, kube.Delete(c.ctx, c.manifest(""), client.PropagationPolicy(metav1.DeletePropagationOrphan)))
		c.kubectl("wait", "rediscluster/cache", "--for=delete", "--timeout=1m")
		c.bringBack(saved, "RedisCluster")
		c.awaitReady()
		if after := objects(); after != before {
			t.Fatalf("the objects were%s\nand are%s", before, after)
		}
	}
}
