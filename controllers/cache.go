package controllers

import (
	"unique"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// ownedKinds are the kinds of which the cache holds only the objects that have v1.LabelCluster.
func ownedKinds() []client.Object {
	return []client.Object{
		&appsv1.StatefulSet{},
		&policyv1.PodDisruptionBudget{},
		&corev1.Pod{},
		&corev1.PersistentVolumeClaim{},
		&corev1.Service{},
		&corev1.Secret{},
		&networkingv1.NetworkPolicy{},
		&batchv1.Job{},
	}
}

func cacheOptions(namespaces []string) (cache.Options, error) {
	hasClusterLabel, err := labels.Parse(v1.LabelCluster)
	if err != nil {
		return cache.Options{}, err
	}
	options := cache.Options{DefaultTransform: trim, ByObject: map[client.Object]cache.ByObject{}}
	// EndpointSlices are watched only once a cluster needs one, so that the others work under the roles of any release.
	for _, kind := range append(ownedKinds(), &discoveryv1.EndpointSlice{}) {
		options.ByObject[kind] = cache.ByObject{Label: hasClusterLabel}
	}
	if len(namespaces) > 0 {
		options.DefaultNamespaces = map[string]cache.Config{}
	}
	for _, namespace := range namespaces {
		options.DefaultNamespaces[namespace] = cache.Config{}
	}
	return options, nil
}

// trim keeps of an object only what the reconcilers use, so that the cache stays small. It keeps every label and
// annotation, because a patch that removes the last one that is known removes them all.
func trim(object any) (any, error) {
	switch o := object.(type) {
	case *corev1.Node:
		o.ObjectMeta = metav1.ObjectMeta{Name: o.Name, Labels: o.Labels, ResourceVersion: o.ResourceVersion}
		o.Spec = corev1.NodeSpec{}
		o.Status = corev1.NodeStatus{Addresses: o.Status.Addresses}
	case *corev1.Pod:
		o.GenerateName, o.OwnerReferences = "", nil
		o.Spec, o.Status = trimPodSpec(o.Spec), trimPodStatus(o.Status)
	case *appsv1.StatefulSet: // whoever edits a template reads it from the API server
		o.Spec.Template.Labels = nil
		o.Spec.Template.Spec = corev1.PodSpec{SecurityContext: o.Spec.Template.Spec.SecurityContext}
		o.Spec.Selector, o.Spec.VolumeClaimTemplates = nil, nil
	case *corev1.PersistentVolumeClaim:
		o.Status = corev1.PersistentVolumeClaimStatus{Phase: o.Status.Phase}
	}
	if o, isObject := object.(client.Object); isObject {
		o.SetLabels(withSharedStrings(o.GetLabels()))
		o.SetAnnotations(withSharedStrings(o.GetAnnotations()))
	}
	return cache.TransformStripManagedFields()(object)
}

// withSharedStrings saves the memory of names and values that most objects have in common.
func withSharedStrings(texts map[string]string) map[string]string {
	if len(texts) == 0 {
		return nil
	}
	shared := make(map[string]string, len(texts))
	for name, value := range texts {
		shared[unique.Make(name).Value()] = unique.Make(value).Value()
	}
	return shared
}

// trimPodSpec keeps the pod's Node, and the server's memory limit.
func trimPodSpec(spec corev1.PodSpec) corev1.PodSpec {
	trimmed := corev1.PodSpec{NodeName: spec.NodeName}
	if limit := resources.MemoryLimit(spec); limit > 0 {
		server := corev1.Container{Name: resources.RedisContainer}
		server.Resources.Limits = corev1.ResourceList{
			corev1.ResourceMemory: *resource.NewQuantity(limit, resource.BinarySI),
		}
		trimmed.Containers = []corev1.Container{server}
	}
	return trimmed
}

// trimPodStatus keeps the pod's addresses, its readiness, the state of the server's container, and whatever is amiss.
func trimPodStatus(status corev1.PodStatus) corev1.PodStatus {
	trimmed := corev1.PodStatus{
		Phase:                 status.Phase,
		Message:               status.Message,
		PodIP:                 status.PodIP,
		PodIPs:                status.PodIPs,
		HostIPs:               status.HostIPs,
		InitContainerStatuses: trimContainerStatuses(status.InitContainerStatuses),
		ContainerStatuses:     trimContainerStatuses(status.ContainerStatuses),
	}
	for _, condition := range status.Conditions {
		if condition.Type == corev1.PodReady || condition.Status != corev1.ConditionTrue {
			trimmed.Conditions = append(trimmed.Conditions, condition)
		}
	}
	return trimmed
}

func trimContainerStatuses(statuses []corev1.ContainerStatus) (trimmed []corev1.ContainerStatus) {
	for _, s := range statuses {
		if s.Name == resources.RedisContainer || s.State.Waiting != nil {
			kept := corev1.ContainerStatus{Name: s.Name, State: s.State, LastTerminationState: s.LastTerminationState}
			trimmed = append(trimmed, kept)
		}
	}
	return trimmed
}
