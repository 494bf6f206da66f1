package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/go-logr/logr"
	"github.com/spf13/cobra"
	"golang.org/x/term"
	"k8s.io/client-go/tools/clientcmd"
	"k8s.io/klog/v2"
	ctrl "sigs.k8s.io/controller-runtime"

	_ "k8s.io/client-go/plugin/pkg/client/auth" // kubeconfigs that log in with OIDC

	"github.com/slotkeeper/slotkeeper/internal/plugin"
)

// kubeFlags are those that every command of the plugin shares with kubectl.
type kubeFlags struct {
	rules     *clientcmd.ClientConfigLoadingRules
	overrides clientcmd.ConfigOverrides
	output    string
}

// action is the work of one of the plugin's commands.
type action func(ctx context.Context, p *plugin.Plugin, args []string) error

// pluginCommand gives a command kubectl's flags, and completes a cluster's name and then its pods'.
func pluginCommand(command *cobra.Command, run action) *cobra.Command {
	f, flags := &kubeFlags{rules: clientcmd.NewDefaultClientConfigLoadingRules()}, command.Flags()
	flags.StringVar(&f.rules.ExplicitPath, "kubeconfig", "", "path of the kubeconfig file")
	flags.StringVar(&f.overrides.CurrentContext, "context", "", "name of the kubeconfig context")
	flags.StringVarP(&f.overrides.Context.Namespace, "namespace", "n", "", "namespace of the cluster")
	flags.StringVar(&f.overrides.AuthInfo.Impersonate, "as", "", "user to impersonate")
	flags.StringArrayVar(&f.overrides.AuthInfo.ImpersonateGroups, "as-group", nil, "group to impersonate")
	flags.StringVarP(&f.output, "output", "o", "", "json or yaml")
	_ = command.RegisterFlagCompletionFunc("output", cobra.FixedCompletions([]string{"json", "yaml"}, cobra.ShellCompDirectiveNoFileComp))
	command.GroupID = pluginGroup
	command.RunE = func(cmd *cobra.Command, args []string) error {
		p, err := f.connect(cmd)
		if err != nil {
			return err
		}
		defer p.Close()
		return run(cmd.Context(), p, args)
	}
	command.ValidArgsFunction = func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		p, err := f.connect(cmd)
		switch {
		case err != nil:
		case len(args) == 0 && strings.Contains(cmd.Use, "NAME"):
			names = p.ClusterNames(cmd.Context())
		case len(args) > 0 && strings.Contains(cmd.Use, "POD"):
			names = p.PodNames(cmd.Context(), args[0])
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
	return command
}

func (f *kubeFlags) connect(cmd *cobra.Command) (*plugin.Plugin, error) {
	format := plugin.Format(f.output)
	if !slices.Contains([]plugin.Format{plugin.Text, plugin.JSON, plugin.YAML}, format) {
		return nil, fmt.Errorf("--output must be json or yaml, not %q", format)
	}
	ctrl.SetLogger(logr.Discard())
	klog.SetLogger(logr.Discard())
	kubeconfig := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(f.rules, &f.overrides)
	config, err := kubeconfig.ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		return nil, errors.New("there is no kubeconfig: set KUBECONFIG, or pass --kubeconfig")
	} else if err != nil {
		return nil, err
	}
	namespace, _, err := kubeconfig.Namespace()
	if err != nil {
		return nil, err
	}
	terminal := term.IsTerminal(int(os.Stdout.Fd()))
	return plugin.New(config, namespace, plugin.Console{
		In: cmd.InOrStdin(), Out: cmd.OutOrStdout(), Err: cmd.ErrOrStderr(), Format: format,
		Terminal: terminal, Colour: terminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb",
	})
}

// takes checks the number of arguments, and names them if it is wrong. A negative most means any number.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || most >= 0 && len(args) > most {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}
