package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/slotkeeper/slotkeeper/internal/plugin"
)

// decisionCommands are the answers that a failure can ask of a person.
func decisionCommands() []*cobra.Command {
	var yes bool
	commands := []*cobra.Command{
		pluginCommand(&cobra.Command{
			Use: "accept-loss NAME", Short: "Serve the slots of a lost shard again, empty (for DataLost)", Args: takes(1, 1),
			Example: "  kubectl slotkeeper accept-loss cache",
		}, func(ctx context.Context, p *plugin.Plugin, args []string) error {
			return p.AcceptLoss(ctx, args[0], yes)
		}),
		pluginCommand(&cobra.Command{
			Use: "declare-stopped NAME POD", Short: "Vouch that an unreachable pod no longer runs (for PrimaryUnreachable)", Args: takes(2, 2),
			Example: "  kubectl slotkeeper declare-stopped cache cache-1-0",
		}, func(ctx context.Context, p *plugin.Plugin, args []string) error {
			return p.DeclareStopped(ctx, args[0], args[1], yes)
		}),
		pluginCommand(&cobra.Command{
			Use: "abandon NAME POD", Short: "Give up the volume of a member that cannot come back (for AwaitingCopy)", Args: takes(2, 2),
			Example: "  kubectl slotkeeper abandon cache cache-1-0",
		}, func(ctx context.Context, p *plugin.Plugin, args []string) error {
			return p.Abandon(ctx, args[0], args[1], yes)
		}),
	}
	for _, command := range commands {
		command.GroupID = decisionGroup
		command.Flags().BoolVar(&yes, "yes", false, "do not ask for confirmation")
	}
	return commands
}
