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

// exportObjects returns the objects of some kinds as a namespace backup tool keeps them: with no UID, status or owner.
func (c *cluster) exportObjects(kinds ...string) []unstructured.Unstructured {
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

// recreate creates those of the exported objects that are of one kind. Like a backup tool, it skips any that exist.
func (c *cluster) recreate(saved []unstructured.Unstructured, kind string) {
	c.t.Helper()
	for _, object := range saved {
		if object.GetKind() == kind {
			must(c.t, client.IgnoreAlreadyExists(kube.Create(c.ctx, object.DeepCopy())))
		}
	}
}

func TestLongBackupThatComesBackFindsItsFiles(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	must(t, witness.Fill(c.ctx, c.client(), 1000, 10))
	storage := c.newBackupPVC()
	c.startBackup("b", storage)
	taken := c.awaitBackup("b", "Complete").Status
	saved := c.exportObjects("redisbackups")
	c.kubectl("delete", "redisbackup/b")
	c.command("cache-0-0", "FLUSHALL")

	c.recreate(saved, "RedisBackup")
	found := c.awaitBackup("b", "Complete").Status
	sameFiles := found.Path == taken.Path && found.Bytes == taken.Bytes && found.TakenAt.Equal(taken.TakenAt)
	if *found.Keys != 1000 || !sameFiles {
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
	c.recreate(saved, "RedisBackup")
	c.kubectl("delete", "redisbackup/b")
	c.startBackup("b", storage)
	for _, name := range []string{"b", "renamed"} {
		if anew := c.awaitBackup(name, "Complete").Status; *anew.Keys != 0 || anew.Path == taken.Path {
			t.Errorf("%s was never run, and became %+v", name, anew)
		}
	}
}

// removeKeepingVolumes deletes the resources and PVCs of the namespace. It keeps the PersistentVolumes, and frees
// them for PVCs of the same names.
func (c *cluster) removeKeepingVolumes() {
	var claims corev1.PersistentVolumeClaimList
	must(c.t, kube.List(c.ctx, &claims, client.InNamespace(c.namespace)))
	setReclaimPolicy := func(volume, policy string) {
		patch := fmt.Sprintf(`{"spec": {"persistentVolumeReclaimPolicy": %q}}`, policy)
		kubectl(c.t, "patch", "pv", volume, "-p", patch)
	}
	for _, claim := range claims.Items {
		setReclaimPolicy(claim.Spec.VolumeName, "Retain")
		c.t.Cleanup(func() { setReclaimPolicy(claim.Spec.VolumeName, "Delete") })
	}
	c.kubectl("delete", "redisbackupschedules,redisbackups,redisclusters", "--all", "--cascade=foreground")
	c.kubectl("delete", "pvc", "--all")
	const unbind = `{"spec": {"claimRef": {"uid": null, "resourceVersion": null}}}`
	for _, claim := range claims.Items {
		kubectl(c.t, "patch", "pv", claim.Spec.VolumeName, "-p", unbind)
	}
}

func TestLongNamespaceComesBackInAnyOrder(t *testing.T) {
	t.Parallel()
	const (
		resources = "RedisBackupSchedule RedisBackup RedisCluster"
		workloads = "Service StatefulSet PodDisruptionBudget"
	)
	for name, order := range mainCases(map[string]string{
		"the resources first": resources + " PersistentVolumeClaim Secret " + workloads,
		"the resources last":  "Secret PersistentVolumeClaim " + workloads + " " + resources,
		"the Secrets last":    "PersistentVolumeClaim " + workloads + " " + resources + " Secret",
	}, "the resources first") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, redis8, "shards: 2, replicasPerShard: 0, tls: {}")
			must(t, witness.Fill(c.ctx, c.client(), 1000, 10))
			c.create(fmt.Sprintf(`{apiVersion: slotkeeper.dev/v1, kind: RedisBackupSchedule, metadata: {name: often},
				spec: {clusterName: cache, storage: %s, schedule: '@every 1s', keep: 100}}`, c.newBackupPVC()))
			c.awaitCompleteBackups(2)
			c.kubectl("patch", "redisbackupschedule/often", "--type=merge", "-p", `{"spec": {"schedule": "@yearly"}}`)
			before := c.awaitCompleteBackups(2)
			keepAll := fmt.Sprintf(`{"spec": {"keep": %d}}`, len(before))
			c.kubectl("patch", "redisbackupschedule/often", "--type=merge", "-p", keepAll)
			access := c.secret("cache-auth")
			saved := c.exportObjects("redisclusters", "redisbackups", "redisbackupschedules",
				"secrets", "pvc", "services", "statefulsets", "pdb")
			c.removeKeepingVolumes()

			kinds := strings.Fields(order)
			for i, kind := range kinds {
				c.recreate(saved, kind)
				secretsComeLater := slices.Contains(kinds[i:], "Secret")
				if kind == "RedisCluster" && secretsComeLater {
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

// awaitCompleteBackups waits until at least minCount backups are complete, and returns their paths and key counts.
// Once the schedule is "@yearly", it also waits until there are no other backups.
func (c *cluster) awaitCompleteBackups(minCount int) (backups []string) {
	c.t.Helper()
	eventually(c.t, func() error {
		all := c.backups()
		backups = nil
		for _, b := range all {
			if b.IsComplete() && !b.IsDiscarded() {
				backups = append(backups, fmt.Sprint(b.Status.Path, " ", *b.Status.Keys))
			}
		}
		atRest := c.kubectl("get", "redisbackupschedule/often", "-o=jsonpath={.spec.schedule}") == "@yearly"
		if len(backups) < minCount || (atRest && len(backups) < len(all)) {
			return fmt.Errorf("the backups are %s", c.kubectl("get", "redisbackups", "-o=wide"))
		}
		return nil
	})
	return backups
}

// awaitFormed waits until the resource has the annotation that says that the cluster has been formed.
func (c *cluster) awaitFormed() {
	c.t.Helper()
	c.kubectl("wait", "rediscluster/cache",
		`--for=jsonpath={.metadata.annotations.slotkeeper\.dev/formed}`, "--timeout=1m")
}

func TestLongInvariant4ClusterThatComesBackWithoutVolumesWaits(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0, persistence: {whenDeleted: Delete}")
	c.awaitFormed()
	saved := c.exportObjects("redisclusters")
	c.kubectl("delete", "rediscluster/cache", "--cascade=foreground")
	c.recreate(saved, "RedisCluster")
	c.awaitFaultSaying("AwaitingObjects", "remove the annotation "+v1.AnnotationFormed)
	if len(c.pods())+len(c.pvcs()) > 0 {
		t.Error("it has started empty")
	}
	c.kubectl("annotate", "rediscluster/cache", v1.AnnotationFormed+"-")
	c.awaitReady()
}

// kubectl delete --cascade=orphan promises that the objects stay. That must hold even if a pass of the operator is
// under way, and sees them lose their owner.
func TestLongObjectsThatAreOrphanedDuringAPassStay(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.setPassword("mine", "for every user")
	var users []string
	for i := range 100 { // each user costs a pass one request, which delays it before it reads the objects
		users = append(users, fmt.Sprintf("{name: user%d, passwordSecret: {name: mine}, rules: +get}", i))
	}
	c.apply(redis8, `shards: 1, replicasPerShard: 0, persistence: {whenDeleted: Delete},
		auth: {users: [`+strings.Join(users, ",")+"]}")
	c.awaitReady()
	objects := func() string {
		return c.kubectl("get", "secrets,services,statefulsets,pvc",
			"-o=custom-columns=:.metadata.name,:.metadata.uid,:.metadata.deletionTimestamp")
	}
	before := objects()
	for i := range 5 {
		saved := c.exportObjects("redisclusters")
		c.edit("scriptTimeout: %dm", 2+i) // the edit starts a pass, which reads the Secrets again
		must(t, kube.Delete(c.ctx, c.manifest(""), client.PropagationPolicy(metav1.DeletePropagationOrphan)))
		c.kubectl("wait", "rediscluster/cache", "--for=delete", "--timeout=1m")
		c.recreate(saved, "RedisCluster")
		c.awaitReady()
		if after := objects(); after != before {
			t.Fatalf("the objects were%s\nand are%s", before, after)
		}
	}
}
