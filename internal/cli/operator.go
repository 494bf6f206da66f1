package cli

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/klog/v2"
	ctrl "sigs.k8s.io/controller-runtime"

	"github.com/slotkeeper/slotkeeper/controllers"
)

const watchNamespacesUsage = "namespaces to watch, separated by commas (default all)"

func operatorCommand() *cobra.Command {
	options := controllers.Options{
		Pod: types.NamespacedName{Namespace: os.Getenv("POD_NAMESPACE"), Name: os.Getenv("POD_NAME")},
	}
	command := &cobra.Command{
		Use:   "operator",
		Short: "Run the operator",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return runOperator(cmd.Context(), options)
		},
	}
	flags := command.Flags()
	flags.StringSliceVar(&options.Namespaces, "watch-namespaces", nil, watchNamespacesUsage)
	flags.StringVar(&options.AgentImage, "agent-image", "",
		"image from which Redis pods copy the agent (default the operator's own)")
	flags.StringVar(&options.ClusterDomain, "cluster-domain", clusterDomain(), "DNS domain of the Kubernetes cluster")
	flags.BoolVar(&options.LeaderElection, "leader-elect", true, "reconcile only while holding the leader's Lease")
	flags.DurationVar(&options.DrainPatience, "drain-patience", 10*time.Minute,
		"how long a missing member may block the eviction of the rest of its shard")
	flags.StringVar(&options.HealthAddress, "health-address", ":8081", "address of /healthz and /readyz")
	flags.StringVar(&options.MetricsAddress, "metrics-address", ":8080", `address of /metrics, or "0" for none`)
	flags.StringVar(&options.ArbiterAddress, "arbiter-address", ":8082", "address of the arbiter of leases")
	flags.StringVar(&options.ArbiterService, "arbiter-service", "",
		"HOST:PORT at which Redis pods reach the arbiter (default none, and no primary holds a lease)")
	return command
}

// runOperator sets up what is global to the process, and then runs the controllers.
func runOperator(ctx context.Context, options controllers.Options) error {
	if os.Getenv("GOGC") == "" {
		// Most of the heap is the cache, and a pass allocates little. So collecting sooner saves memory cheaply.
		debug.SetGCPercent(40)
	}
	ctrl.SetLogger(logr.FromSlogHandler(slog.Default().Handler()))
	klog.SetSlogLogger(slog.Default())
	config, err := ctrl.GetConfig()
	if err != nil {
		return fmt.Errorf("find the API server: %w", err)
	}
	return controllers.Run(ctx, config, options)
}

// clusterDomain reads the domain from the search path that the kubelet gives every pod.
func clusterDomain() string {
	resolver, _ := os.ReadFile("/etc/resolv.conf") // without the file, the default below applies
	for word := range strings.FieldsSeq(string(resolver)) {
		if domain, found := strings.CutPrefix(word, "svc."); found {
			return strings.TrimSuffix(domain, ".")
		}
	}
	return "cluster.local"
}
