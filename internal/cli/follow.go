package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/slotkeeper/slotkeeper/internal/plugin"
)

func cutOverCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "cut-over NAME",
		Short: "Take over from the server that a cluster follows",
		Long: "Take over from the server that a cluster follows. The server's writes are paused for good, and the " +
			"cluster takes writes once it has them all.",
		Args: exactArgs(1),
		Example: `  kubectl slotkeeper cut-over cache
  kubectl slotkeeper cut-over standby --force`,
	}
	var force bool
	var timeout time.Duration
	command.Flags().BoolVar(&force, "force", false, "go on if the server cannot be held, and lose what was not copied")
	command.Flags().DurationVar(&timeout, "timeout", 2*time.Minute, timeoutUsage)
	return pluginCommand(command, func(ctx context.Context, p *plugin.Plugin, args []string) error {
		return p.CutOver(ctx, args[0], force, timeout)
	})
}

func compareCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "compare NAME",
		Short:   "Check a cluster's keys against the server that it follows",
		Args:    exactArgs(1),
		Example: "  kubectl slotkeeper compare cache",
	}
	var repair bool
	command.Flags().BoolVar(&repair, "repair", false, "copy the keys that differ again")
	return pluginCommand(command, func(ctx context.Context, p *plugin.Plugin, args []string) error {
		return p.Compare(ctx, args[0], repair)
	})
}
