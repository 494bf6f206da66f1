package cli

import (
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/slotkeeper/slotkeeper/internal/agent"
)

func agentCommand() *cobra.Command {
	command := &cobra.Command{
		Use:    "agent",
		Short:  "Commands that run inside Redis pods",
		Hidden: true,
	}
	command.AddCommand(agentRunCommand(), agentInstallCommand())
	return command
}

func agentRunCommand() *cobra.Command {
	var options agent.Options
	command := &cobra.Command{
		Use:   "run",
		Short: "Look after the server of a pod",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// The agent mostly waits, and each further thread that wakes takes CPU time from the server.
			runtime.GOMAXPROCS(1)
			return agent.Run(cmd.Context(), options)
		},
	}
	flags := command.Flags()
	flags.IntVar(&options.Shard, "shard", 0, "index of the pod's shard")
	flags.StringVar(&options.PodIP, "pod-ip", "", "address of the pod")
	flags.StringVar(&options.PodName, "pod-name", "", "name of the pod")
	flags.StringVar(&options.PodUID, "pod-uid", "", "UID of the pod")
	flags.Int64Var(&options.MemoryLimit, "memory-limit", 0, "memory limit of the container in bytes, or 0")
	flags.DurationVar(&options.Grace, "grace", 30*time.Second, "termination grace period of the pod")
	flags.BoolVar(&options.BundledModules, "bundled-modules", false, "load the modules that the image ships")
	flags.BoolVar(&options.Standalone, "standalone", false, "run the server with cluster mode off")
	return command
}

func agentInstallCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "install",
		Short: "Copy this binary into the pod",
		Args:  cobra.NoArgs,
		RunE:  func(*cobra.Command, []string) error { return agent.Install() },
	}
}
