//go:build fleet

package fleet

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// This stands in for the StatefulSet controller, the scheduler, a volume provisioner and the kubelets. The objects get
// the fields that those would give them, because the operator has to decode them, and may keep them.

const nodes = 60

func nodeName(index int) string { return fmt.Sprint("node", index%nodes) }

// newNode is in the one zone that there is, so that no failover calls for spreading the primaries again.
func newNode(index int) *corev1.Node {
	labels := map[string]string{corev1.LabelTopologyZone: "zone", corev1.LabelHostname: nodeName(index)}
	return &corev1.Node{ObjectMeta: metav1.ObjectMeta{Name: nodeName(index), Labels: labels}}
}

func (w *world) startShard(ctx context.Context, set *appsv1.StatefulSet) error {
	for _, m := range w.byName[set.Labels[v1.LabelCluster]].members {
		if resources.ShardName(m.name, m.shard) != set.Name {
			continue
		}
		if err := w.bindClaim(ctx, set, m); err != nil {
			return err
		}
		if err := w.startPod(ctx, set, m); err != nil {
			return err
		}
	}
	return nil
}

// bringPodBack starts the member that was lost again.
func (w *world) bringPodBack(ctx context.Context, c *cluster) error {
	m := c.members[slices.IndexFunc(c.members, func(m *member) bool { return m.isLost })]
	set := &appsv1.StatefulSet{}
	name := client.ObjectKey{Namespace: c.namespace, Name: resources.ShardName(c.name, m.shard)}
	if err := w.api.Get(ctx, name, set); err != nil {
		return err
	}
	return w.startPod(ctx, set, m)
}

func (m *member) nodeName() string {
	return nodeName(int(m.ip.As4()[2])*len(m.members) + int(m.ip.As4()[3]))
}

func (w *world) bindClaim(ctx context.Context, set *appsv1.StatefulSet, m *member) error {
	claim := set.Spec.VolumeClaimTemplates[0].DeepCopy()
	claim.Namespace, claim.Name = m.namespace, resources.ClaimName(m.pod)
	claim.Annotations = map[string]string{
		"pv.kubernetes.io/bind-completed":               "yes",
		"pv.kubernetes.io/bound-by-controller":          "yes",
		"volume.beta.kubernetes.io/storage-provisioner": "disk.csi.example.com",
		"volume.kubernetes.io/storage-provisioner":      "disk.csi.example.com",
		"volume.kubernetes.io/selected-node":            m.nodeName(),
	}
	claim.Spec.VolumeName, claim.Spec.StorageClassName = "pvc-"+string(m.id), new("standard")
	if err := w.api.Create(ctx, claim); err != nil {
		return err
	}
	bound := claim.DeepCopy()
	bound.Status = corev1.PersistentVolumeClaimStatus{
		Phase: corev1.ClaimBound, AccessModes: claim.Spec.AccessModes, Capacity: claim.Spec.Resources.Requests,
	}
	return w.api.Status().Patch(ctx, bound, client.MergeFrom(claim))
}

func (w *world) startPod(ctx context.Context, set *appsv1.StatefulSet, m *member) error {
	template := set.Spec.Template.DeepCopy()
	pod := &corev1.Pod{ObjectMeta: template.ObjectMeta, Spec: template.Spec}
	pod.Namespace, pod.Name, pod.GenerateName = m.namespace, m.pod, set.Name+"-"
	pod.OwnerReferences = append(pod.OwnerReferences,
		*metav1.NewControllerRef(set, appsv1.SchemeGroupVersion.WithKind("StatefulSet")))
	pod.Labels[appsv1.ControllerRevisionHashLabelKey] = set.Name + "-0123456789"
	pod.Labels[appsv1.StatefulSetPodNameLabel] = m.pod
	pod.Labels[appsv1.PodIndexLabel] = fmt.Sprint(m.ordinal)
	pod.Spec.NodeName = m.nodeName()
	claim := &corev1.PersistentVolumeClaimVolumeSource{ClaimName: resources.ClaimName(m.pod)}
	pod.Spec.Volumes = append(pod.Spec.Volumes, corev1.Volume{
		Name: set.Spec.VolumeClaimTemplates[0].Name, VolumeSource: corev1.VolumeSource{PersistentVolumeClaim: claim},
	})
	if err := w.api.Create(ctx, pod); err != nil {
		return err
	}
	m.change(func() { m.podUID, m.isLost = string(pod.UID), false })
	running := pod.DeepCopy()
	running.Status = runningStatus(pod, m)
	return w.api.Status().Patch(ctx, running, client.MergeFrom(pod))
}

func runningStatus(pod *corev1.Pod, m *member) corev1.PodStatus {
	now, status := metav1.Now(), pod.Status
	status.Phase, status.StartTime = corev1.PodRunning, &now
	status.HostIP, status.HostIPs = "10.0.0.1", []corev1.HostIP{{IP: "10.0.0.1"}}
	status.PodIP, status.PodIPs = m.ip.String(), []corev1.PodIP{{IP: m.ip.String()}}
	status.Conditions = nil
	for _, kind := range []corev1.PodConditionType{
		corev1.PodReadyToStartContainers, corev1.PodInitialized, corev1.PodReady, corev1.ContainersReady,
		corev1.PodScheduled,
	} {
		condition := corev1.PodCondition{Type: kind, Status: corev1.ConditionTrue, LastTransitionTime: now}
		status.Conditions = append(status.Conditions, condition)
	}
	ended := corev1.ContainerState{Terminated: &corev1.ContainerStateTerminated{StartedAt: now, FinishedAt: now}}
	running := corev1.ContainerState{Running: &corev1.ContainerStateRunning{StartedAt: now}}
	status.InitContainerStatuses = containerStatuses(pod.Spec.InitContainers[0], ended)
	status.ContainerStatuses = containerStatuses(pod.Spec.Containers[0], running)
	return status
}

func containerStatuses(container corev1.Container, state corev1.ContainerState) []corev1.ContainerStatus {
	id := fmt.Sprintf("%x", sha256.Sum256([]byte(container.Name)))
	status := corev1.ContainerStatus{
		Name:        container.Name,
		State:       state,
		Ready:       true,
		Started:     new(state.Running != nil),
		Image:       container.Image,
		ImageID:     container.Image + "@sha256:" + id,
		ContainerID: "containerd://" + id,
		Resources:   &container.Resources,
		User:        &corev1.ContainerUser{Linux: &corev1.LinuxContainerUser{UID: 999, GID: 999}},
	}
	for _, mount := range container.VolumeMounts {
		mounted := corev1.VolumeMountStatus{Name: mount.Name, MountPath: mount.MountPath}
		status.VolumeMounts = append(status.VolumeMounts, mounted)
	}
	return []corev1.ContainerStatus{status}
}
