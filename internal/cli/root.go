// Package cli defines the subcommands and their flags.
package cli

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
)

// Main runs the command line, and returns the exit code.
func Main() int {
	runtime.MemProfileRate = 0 // a dependency links the memory profiler in, and nothing reads its samples
	slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, nil)))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	program := filepath.Base(os.Args[0])
	args := os.Args[1:]
	if strings.HasPrefix(program, "kubectl_complete-") { // the name under which kubectl asks a plugin for completions
		args = append([]string{cobra.ShellCompRequestCmd}, args...)
	}
	root := newRoot()
	root.SetArgs(args)
	if strings.HasPrefix(program, "kubectl") {
		root.Annotations = map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl slotkeeper"}
	}
	if err := root.ExecuteContext(ctx); err != nil {
		return 1 // cobra has printed the error
	}
	return 0
}

// The groups in which the help lists commands.
const (
	pluginGroup   = "plugin"
	decisionGroup = "decisions"
)

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:          "slotkeeper",
		Short:        "A Kubernetes operator for Redis and Valkey",
		SilenceUsage: true,
	}
	root.AddGroup(
		&cobra.Group{ID: pluginGroup, Title: "See and steer a cluster:"},
		&cobra.Group{ID: decisionGroup, Title: "Decisions that can lose data:"},
	)
	root.AddCommand(statusCommand(), checkCommand(), planCommand(), callCommand())
	root.AddCommand(promoteCommand(), restartCommand(), backupCommand(), pauseCommand(), resumeCommand())
	root.AddCommand(compareCommand(), cutOverCommand())
	root.AddCommand(acceptLossCommand(), declareStoppedCommand(), abandonCommand())
	root.AddCommand(manifestsCommand(), versionCommand(), operatorCommand(), agentCommand(), workerCommand())
	return root
}
