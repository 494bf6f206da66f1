// Package controllers sets the operator up: its manager, its cache, and the watches of its three reconcilers. The
// reconcilers themselves are in the packages cluster, backup and schedule.
package controllers

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	authorization "k8s.io/client-go/kubernetes/typed/authorization/v1"
	"k8s.io/client-go/rest"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/healthz"
	ctrlmetrics "sigs.k8s.io/controller-runtime/pkg/metrics"
	metricsserver "sigs.k8s.io/controller-runtime/pkg/metrics/server"

	"github.com/slotkeeper/slotkeeper/controllers/arbiter"
	"github.com/slotkeeper/slotkeeper/controllers/backup"
	"github.com/slotkeeper/slotkeeper/controllers/cluster"
	"github.com/slotkeeper/slotkeeper/controllers/cluster/report"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/controllers/schedule"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// +kubebuilder:rbac:groups=slotkeeper.dev,resources=redisclusters;redisbackupschedules,verbs=get;list;watch;patch
// +kubebuilder:rbac:groups=slotkeeper.dev,resources=redisbackups,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=slotkeeper.dev,resources=redisclusters/status;redisbackups/status;redisbackupschedules/status,verbs=patch
// +kubebuilder:rbac:groups=slotkeeper.dev,resources=redisclusters/finalizers;redisbackups/finalizers,verbs=update
// +kubebuilder:rbac:groups=batch,resources=jobs,verbs=get;list;watch;create;delete
// +kubebuilder:rbac:groups=apps,resources=statefulsets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=policy,resources=poddisruptionbudgets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=networking.k8s.io,resources=networkpolicies,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups=discovery.k8s.io,resources=endpointslices,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=services;secrets,verbs=get;list;watch;create;patch;delete
// +kubebuilder:rbac:groups="",resources=pods;persistentvolumeclaims,verbs=get;list;watch;patch;delete
// +kubebuilder:rbac:groups="",resources=nodes,verbs=list;watch
// +kubebuilder:rbac:groups="",resources=namespaces;persistentvolumes,verbs=get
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
	// ArbiterAddress is where the arbiter listens. ArbiterService is the host and port at which agents reach it. If
	// that is empty, there is no arbiter, and no primary holds a lease.
	ArbiterAddress, ArbiterService string
}

// Run runs the operator until the context ends.
func Run(ctx context.Context, config *rest.Config, options Options) error {
	rights, err := authorization.NewForConfig(config)
	if err != nil {
		return fmt.Errorf("set up the operator: %w", err)
	}
	reviews := accessReviews{client: rights.SelfSubjectAccessReviews(), wanted: options.Namespaces}
	granted, err := reviews.atStart(ctx)
	if err != nil {
		return err
	}
	options.Namespaces = granted.namespaces
	manager, err := newManager(config, options)
	if err != nil {
		return fmt.Errorf("set up the operator: %w", err)
	}
	if options.AgentImage == "" {
		options.AgentImage, err = ownImage(ctx, manager.GetAPIReader(), options.Pod)
		if err != nil {
			return err
		}
	}
	err = errors.Join(
		addReconcilers(ctx, manager, options, granted),
		addArbiter(manager, options),
		manager.Add(inEveryReplica{reviews.whileUnchanged(granted)}),
		manager.AddHealthzCheck("ping", healthz.Ping),
		manager.AddReadyzCheck("ping", healthz.Ping),
	)
	if err != nil {
		return fmt.Errorf("set up the operator: %w", err)
	}
	return manager.Start(ctx)
}

func newManager(config *rest.Config, options Options) (ctrl.Manager, error) {
	caching, err := cacheOptions(options.Namespaces)
	if err != nil {
		return nil, err
	}
	config.DisableCompression = true // each watch would keep a decompressor
	return ctrl.NewManager(config, ctrl.Options{
		Scheme:                        resources.NewScheme(),
		Cache:                         caching,
		LeaderElection:                options.LeaderElection,
		LeaderElectionID:              "slotkeeper",
		LeaderElectionNamespace:       options.Pod.Namespace,
		LeaderElectionReleaseOnCancel: true,
		HealthProbeBindAddress:        options.HealthAddress,
		Metrics:                       metricsserver.Options{BindAddress: options.MetricsAddress},
	})
}

func addReconcilers(ctx context.Context, manager ctrl.Manager, options Options, granted access) error {
	c := kube.NewClient(manager.GetClient(), manager.GetAPIReader())
	c.MayNotReadNodes = !granted.nodes
	recorder := manager.GetEventRecorder("slotkeeper")
	clusters := &cluster.Reconciler{
		Client:     c,
		Recorder:   recorder,
		Metrics:    report.NewMetrics(ctrlmetrics.Registry),
		AgentImage: options.AgentImage,
		Options: pass.Options{
			ClusterDomain:     options.ClusterDomain,
			OperatorNamespace: options.Pod.Namespace,
			ArbiterService:    options.ArbiterService,
			DrainPatience:     options.DrainPatience,
			Generator:         pki.Random{},
		},
	}
	return errors.Join(
		watchClusters(ctx, manager, clusters, options.Namespaces),
		watchBackups(manager, backup.Reconciler{Client: c, Recorder: recorder, WorkerImage: options.AgentImage}),
		watchSchedules(manager, schedule.Reconciler{Client: c}),
	)
}

func addArbiter(manager ctrl.Manager, options Options) error {
	if options.ArbiterService == "" {
		return nil
	}
	if _, _, err := net.SplitHostPort(options.ArbiterService); err != nil {
		return fmt.Errorf("--arbiter-service must be HOST:PORT: %w", err)
	}
	// With HTTP/2, every request would wait on the one connection to an API server whose machine may be lost.
	config := rest.CopyConfig(manager.GetConfig())
	config.NextProtos = []string{"http/1.1"}
	live, err := client.New(config, client.Options{Scheme: manager.GetScheme(), Mapper: manager.GetRESTMapper()})
	if err != nil {
		return err
	}
	service := &arbiter.Arbiter{Address: options.ArbiterAddress, Cache: manager.GetCache(), Live: live}
	return manager.Add(inEveryReplica{service.Serve})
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
