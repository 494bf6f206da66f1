package cli

import (
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/slotkeeper/slotkeeper/internal/plugin"
)

func statusCommand() *cobra.Command {
	var watch bool
	command := pluginCommand(&cobra.Command{
		Use: "status NAME", Short: "Show a cluster's slots and members, and what the operator is doing", Args: takes(1, 1),
		Example: "  kubectl slotkeeper status cache\n  kubectl slotkeeper status cache --watch",
	}, func(ctx context.Context, p *plugin.Plugin, args []string) error { return p.Status(ctx, args[0], watch) })
	command.Flags().BoolVarP(&watch, "watch", "w", false, "go on showing changes, with the progress of a move or a roll")
	return command
}

func checkCommand() *cobra.Command {
	return pluginCommand(&cobra.Command{
		Use: "check NAME", Short: "Examine a cluster, and fail if it has a fault", Args: takes(1, 1),
		Example: "  kubectl slotkeeper check cache\n  kubectl slotkeeper check cache -n shop -o json",
	}, func(ctx context.Context, p *plugin.Plugin, args []string) error { return p.Check(ctx, args[0]) })
}

func planCommand() *cobra.Command {
	var file string
	command := pluginCommand(&cobra.Command{
		Use: "plan -f FILE", Short: "Show what applying a manifest would do, and change nothing", Args: takes(0, 0),
		Example: "  kubectl slotkeeper plan -f cache.yaml\n  kubectl kustomize . | kubectl slotkeeper plan -f -",
	}, func(ctx context.Context, p *plugin.Plugin, _ []string) (err error) {
		var content []byte
		switch file {
		case "":
			err = errors.New("name the manifest with -f")
		case "-":
			content, err = p.ReadInput(ctx)
		default:
			content, err = os.ReadFile(file)
		}
		if err != nil {
			return err
		}
		return p.Plan(ctx, content)
	})
	command.Flags().StringVarP(&file, "filename", "f", "", "the manifest, or - for standard input")
	return command
}
