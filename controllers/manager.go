package controllers

import (
	"context"
	"errors"
	"fmt"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	utilruntime "k8s.io/apimachinery/pkg/util/runtime"
	"k8s.io/client-go/rest"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/cache"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	ctrlmetrics "sigs.k8s.io/controller-runtime/pkg/metrics"
	metricsserver "sigs.k8s.io/controller-runtime/pkg/metrics/server"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// +kubebuilder:rbac:groups=slotkeeper.dev,resources=redisclusters;redisbackupschedules,verbs=get;list;watch;patch
// +kubebuilder:rbac:groups=slotkeeper.dev,resources=redisbackups,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=slotkeeper.dev,resources=redisclusters/status;redisbackups/status;redisbackupschedules/status,verbs=patch
// +kubebuilder:rbac:groups=slotkeeper.dev,resources=redisclusters/finalizers;redisbackups/finalizers,verbs=update
// +kubebuilder:rbac:groups=batch,resources=jobs,verbs=get;list;watch;create;delete
// +kubebuilder:rbac:groups=apps,resources=statefulsets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=policy,resources=poddisruptionbudgets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=networking.k8s.io,resources=networkpolicies,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=services;secrets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=pods;persistentvolumeclaims,verbs=get;list;watch;patch;delete
// +kubebuilder:rbac:groups="",resources=nodes,verbs=list;watch
// +kubebuilder:rbac:groups="",resources=persistentvolumes,verbs=get
// +kubebuilder:rbac:groups="",resources=events,verbs=list
// +kubebuilder:rbac:groups=events.k8s.io,resources=events,verbs=create;patch

// Options configure the operator.
type Options struct {
	// AgentImage is the image that holds this binary. If it is empty, the image of Pod is used.
	AgentImage string
	// Pod is the operator's own.
	Pod types.NamespacedName
	// Namespaces are those to watch. None means all.
	Namespaces []string
	// ClusterDomain ends the full name of every Service.
	ClusterDomain  string
	LeaderElection bool
	DrainPatience  time.Duration
	HealthAddress  string
	MetricsAddress string
}

// ownedKinds are the kinds of which the cache holds only the objects with LabelCluster.
func ownedKinds() []client.Object {
	return []client.Object{&appsv1.StatefulSet{}, &policyv1.PodDisruptionBudget{}, &corev1.Pod{}, &corev1.PersistentVolumeClaim{}, &corev1.Service{}, &corev1.Secret{}, &networkingv1.NetworkPolicy{}, &batchv1.Job{}}
}

// Run runs the operator until the context ends.
func Run(ctx context.Context, config *rest.Config, options Options) error {
	manager, err := newManager(config, options)
	if err != nil {
		return fmt.Errorf("set up the operator: %w", err)
	}
	if options.AgentImage == "" {
		if options.AgentImage, err = ownImage(ctx, manager.GetAPIReader(), options.Pod); err != nil {
			return err
		}
	}
	o := &operator{
		store: store{client: manager.GetClient(), live: manager.GetAPIReader()}, Options: options,
		events: manager.GetEventRecorder("slotkeeper"), metrics: newMetrics(ctrlmetrics.Registry),
	}
	if err := errors.Join(o.watch(ctx, manager), manager.AddHealthzCheck("ping", healthz.Ping), manager.AddReadyzCheck("ping", healthz.Ping)); err != nil {
		return fmt.Errorf("set up the operator: %w", err)
	}
	return manager.Start(ctx)
}

// NewScheme returns the kinds that the operator works with.
func NewScheme() *runtime.Scheme {
	scheme := runtime.NewScheme()
	utilruntime.Must(errors.Join(v1.AddToScheme(scheme), corev1.AddToScheme(scheme), appsv1.AddToScheme(scheme), batchv1.AddToScheme(scheme), policyv1.AddToScheme(scheme), networkingv1.AddToScheme(scheme)))
	return scheme
}

func newManager(config *rest.Config, options Options) (ctrl.Manager, error) {
	ours, err := labels.Parse(v1.LabelCluster)
	if err != nil {
		return nil, err
	}
	caching := cache.Options{DefaultTransform: trim, ByObject: map[client.Object]cache.ByObject{}}
	for _, kind := range ownedKinds() {
		caching.ByObject[kind] = cache.ByObject{Label: ours}
	}
	if len(options.Namespaces) > 0 {
		caching.DefaultNamespaces = map[string]cache.Config{}
	}
	for _, namespace := range options.Namespaces {
		caching.DefaultNamespaces[namespace] = cache.Config{}
	}
	config.DisableCompression = true // each watch would keep a decompressor
	return ctrl.NewManager(config, ctrl.Options{
		Scheme: NewScheme(), Cache: caching,
		LeaderElection: options.LeaderElection, LeaderElectionID: "slotkeeper", LeaderElectionReleaseOnCancel: true,
		HealthProbeBindAddress: options.HealthAddress, Metrics: metricsserver.Options{BindAddress: options.MetricsAddress},
	})
}

// trim keeps of an object only what is used, so that the cache stays small.
func trim(object any) (any, error) {
	switch o := object.(type) {
	case *corev1.Node:
		o.ObjectMeta = metav1.ObjectMeta{Name: o.Name, Labels: o.Labels, ResourceVersion: o.ResourceVersion}
		o.Spec, o.Status = corev1.NodeSpec{}, corev1.NodeStatus{Addresses: o.Status.Addresses}
	case *corev1.Pod:
		limit := resources.MemoryLimit(o.Spec)
		o.Spec = corev1.PodSpec{NodeName: o.Spec.NodeName}
		if limit > 0 {
			limits := corev1.ResourceList{corev1.ResourceMemory: *resource.NewQuantity(limit, resource.BinarySI)}
			o.Spec.Containers = []corev1.Container{{Name: resources.RedisContainer, Resources: corev1.ResourceRequirements{Limits: limits}}}
		}
	}
	return cache.TransformStripManagedFields()(object)
}

func ownImage(ctx context.Context, reader client.Reader, name types.NamespacedName) (string, error) {
	pod := &corev1.Pod{}
	if err := reader.Get(ctx, name, pod); err != nil {
		return "", fmt.Errorf("find the operator's own image (outside a pod, set --agent-image): %w", err)
	}
	for _, container := range pod.Spec.Containers {
		if container.Name == "operator" {
			return container.Image, nil
		}
	}
	return "", fmt.Errorf("pod %s has no container named operator: set --agent-image", name)
}
