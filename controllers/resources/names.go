// Package resources turns a spec into Kubernetes objects. It does no I/O.
package resources

import (
	"fmt"
	"strconv"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// Annotations by which the operator keeps track of its own objects.
const (
	// AnnotationRevision on a pod is the PodRevision that the pod was made from. On a restore Job it is the Digest of
	// spec.restore.
	AnnotationRevision = "slotkeeper.dev/revision"
	// AnnotationRelease on a pod carries an agentapi.Release.
	AnnotationRelease = "slotkeeper.dev/release"
	// AnnotationLeases on a pod carries a lease.Record.
	AnnotationLeases = "slotkeeper.dev/leases"
	// AnnotationNudged on a pod is when the operator last had the kubelet refresh the pod's files. On a StatefulSet it
	// is when the operator last had it try again to create its pods.
	AnnotationNudged = "slotkeeper.dev/nudged"
	// AnnotationGiven on a Service lists the annotations that it has from spec.expose.
	AnnotationGiven = "slotkeeper.dev/given-annotations"
	// AnnotationRestoring on a PVC marks a volume that holds part of a restore, and no client's write.
	// Its value is the workerapi.Verb of the task, or "true" for any restore.
	AnnotationRestoring = "slotkeeper.dev/restoring"
	// AnnotationGeneration on a Job is the generation of the spec that the Job was made from.
	AnnotationGeneration = "slotkeeper.dev/generation"
	// AnnotationTrial on a StatefulSet carries a Trial.
	AnnotationTrial = "slotkeeper.dev/trial"
	// AnnotationRetired on a StatefulSet marks a shard whose removal has begun.
	AnnotationRetired = "slotkeeper.dev/retired"
)

// LabelInstance has the cluster's name. No PersistentVolumeClaim gets it: Argo CD takes an object with this label and
// no owner for a leftover of the application of that name, and prunes it.
const LabelInstance = "app.kubernetes.io/instance"

const (
	labelManagedBy = "app.kubernetes.io/managed-by"
	operatorName   = "slotkeeper"
)

// RedisContainer is the name of the server's container.
const RedisContainer = "redis"

// ShardName is the name of a shard's StatefulSet and PodDisruptionBudget.
func ShardName(cluster string, shard int) string { return fmt.Sprintf("%s-%d", cluster, shard) }

// PodName is the name of a member's pod.
func PodName(cluster string, shard, ordinal int) string {
	return fmt.Sprintf("%s-%d", ShardName(cluster, shard), ordinal)
}

// ClaimName is the name of a pod's PersistentVolumeClaim.
func ClaimName(pod string) string { return dataVolume + "-" + pod }

// AuthSecretName is the name of the Secret for clients.
func AuthSecretName(cluster string) string { return cluster + "-auth" }

// CASecretName is the name of the Secret with the CA that the operator keeps for a cluster.
func CASecretName(cluster string) string { return cluster + "-ca" }

// ServiceHost is the name by which clients inside Kubernetes first connect.
func ServiceHost(rc *v1.RedisCluster) string { return rc.Name + "." + rc.Namespace + ".svc" }

// PodDomain is the DNS domain of a cluster's pods: each is reached as POD.DOMAIN.
func PodDomain(rc *v1.RedisCluster) string { return NodesName(rc.Name) + "." + rc.Namespace + ".svc" }

// NodesName is the name of the headless Service, and of the Secret that the agents read.
func NodesName(cluster string) string { return cluster + "-nodes" }

// ReplicasName is the name of the Service that leads to the replicas of a standalone cluster.
func ReplicasName(cluster string) string { return cluster + "-replicas" }

// FallbackName is the name of a standalone cluster's EndpointSlice for when no primary is ready.
func FallbackName(cluster string) string { return cluster + "-fallback" }

// SentinelName is the name of the Service that answers Sentinel's protocol.
func SentinelName(cluster string) string { return cluster + "-sentinel" }

// ClusterSelector selects everything of a cluster.
func ClusterSelector(cluster string) map[string]string {
	return map[string]string{v1.LabelCluster: cluster}
}

func shardSelector(cluster string, shard int) map[string]string {
	return map[string]string{v1.LabelCluster: cluster, v1.LabelShard: strconv.Itoa(shard)}
}

// withCommonLabels adds the labels that every object has to a selector, which it changes and returns.
func withCommonLabels(labels map[string]string) map[string]string {
	labels["app.kubernetes.io/name"] = "redis-cluster"
	labels[LabelInstance] = labels[v1.LabelCluster]
	labels[labelManagedBy] = operatorName
	return labels
}

// Owner returns the reference that ties an object's life to the cluster's.
func Owner(rc *v1.RedisCluster) metav1.OwnerReference {
	return *metav1.NewControllerRef(rc, v1.GroupVersion.WithKind("RedisCluster"))
}

func objectMeta(rc *v1.RedisCluster, name string, selector map[string]string) metav1.ObjectMeta {
	return metav1.ObjectMeta{
		Name:            name,
		Namespace:       rc.Namespace,
		Labels:          withCommonLabels(selector),
		OwnerReferences: []metav1.OwnerReference{Owner(rc)},
	}
}

// isMadeFor reports whether an object has the labels that the operator gives a cluster's objects.
func isMadeFor(object metav1.Object, cluster string) bool {
	return object.GetLabels()[v1.LabelCluster] == cluster && object.GetLabels()[labelManagedBy] == operatorName
}
