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
	runtime.MemProfileRate = 0 // a dependency links the profiler in, and nothing reads it
	slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, nil)))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	program, args := filepath.Base(os.Args[0]), os.Args[1:]
	if strings.HasPrefix(program, "kubectl_complete-") { // the name under which kubectl asks a plugin for completions
		args = append([]string{cobra.ShellCompRequestCmd}, args...)
	}
	root := newRoot()
	if root.SetArgs(args); strings.HasPrefix(program, "kubectl") {
		root.Annotations = map[string]string{cobra.CommandDisplayNameAnnotation: "kubectl slotkeeper"}
	}
	if root.ExecuteContext(ctx) != nil {
		return 1
	}
	return 0
}

const pluginGroup, decisionGroup = "plugin", "decisions"

func newRoot() *cobra.Command {
	root := &cobra.Command{Use: "slotkeeper", Short: "A Kubernetes operator for Redis Cluster", SilenceUsage: true}
	root.AddGroup(&cobra.Group{ID: pluginGroup, Title: "See and steer a cluster:"}, &cobra.Group{ID: decisionGroup, Title: "Decisions that can lose data:"})
	root.AddCommand(statusCommand(), checkCommand(), planCommand(), callCommand(), promoteCommand(), restartCommand(), backupCommand(),
		pauseCommand("pause", "Stop the operator from changing a cluster", true), pauseCommand("resume", "Let the operator go on", false))
	root.AddCommand(decisionCommands()...)
	root.AddCommand(manifestsCommand(), versionCommand(), operatorCommand(), agentCommand(), workerCommand())
	return root
}
