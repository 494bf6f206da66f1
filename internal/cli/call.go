package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/slotkeeper/slotkeeper/internal/plugin"
)

func callCommand() *cobra.Command {
	var options plugin.CallOptions
	var formatted bool
	command := pluginCommand(&cobra.Command{
		Use: "call NAME [COMMAND...]", Short: "Run a Redis command, or those of standard input",
		Example: `  kubectl slotkeeper call cache LRANGE queue 0 -1
  kubectl slotkeeper call cache DBSIZE --primaries
  kubectl slotkeeper call cache SUBSCRIBE news
  kubectl slotkeeper call cache -- SET flag --all
  printf 'MULTI\nINCR a\nINCR a\nEXEC\n' | kubectl slotkeeper call cache`,
		DisableFlagParsing: true, // it would take -1 and -inf for flags
	}, func(ctx context.Context, p *plugin.Plugin, args []string) error {
		if options.Pod != "" && (options.All || options.Primaries) {
			return errors.New("--pod names one node, so it does not go with --all or --primaries")
		}
		options.Raw = options.Raw || !p.Terminal && !formatted
		return p.Call(ctx, args[0], args[1:], options)
	})
	flags, run := command.Flags(), command.RunE
	flags.StringVar(&options.Pod, "pod", "", "begin at this pod's node, and not at the first primary")
	flags.BoolVar(&options.All, "all", false, "run on every node, and follow no redirect")
	flags.BoolVar(&options.Primaries, "primaries", false, "the same, on every primary")
	flags.BoolVar(&options.Raw, "raw", false, "print bare values, as into a pipe")
	flags.BoolVar(&formatted, "no-raw", false, "print types and quotes, as on a terminal")
	command.RunE = func(cmd *cobra.Command, args []string) error {
		known, words, err := separateFlags(flags, args)
		if err := cmp.Or(err, flags.Parse(known)); err != nil {
			return err
		}
		if help, _ := flags.GetBool("help"); help {
			return cmd.Help()
		}
		if err := takes(1, -1)(cmd, words); err != nil {
			return err
		}
		return run(cmd, words)
	}
	return command
}

// attached matches kubectl's short flags where their value follows with no space.
var attached = regexp.MustCompile(`^-(n[a-z0-9][-a-z0-9]*|ojson|oyaml)$`)

// separateFlags takes the command's own flags from among the words of a Redis command, up to a "--".
func separateFlags(flags *pflag.FlagSet, args []string) (known, words []string, err error) {
	for i := 0; i < len(args); i++ {
		arg := args[i]
		name, _, hasValue := strings.Cut(strings.TrimPrefix(arg, "--"), "=")
		var flag *pflag.Flag
		switch {
		case arg == "--":
			return known, append(words, args[i+1:]...), nil
		case strings.HasPrefix(arg, "--"):
			flag = flags.Lookup(name)
		case len(name) == 2 && name[0] == '-':
			flag = flags.ShorthandLookup(name[1:])
		}
		switch beforeCommand := len(words) < 2; {
		case !beforeCommand && (arg == "-h" || attached.MatchString(arg)):
			return nil, nil, fmt.Errorf("%s may be a flag or a word of the command: move it before the command, or begin the command with --", arg)
		case flag != nil && flag.NoOptDefVal == "" && !hasValue && i+1 < len(args):
			known, i = append(known, arg, args[i+1]), i+1
		case flag != nil || beforeCommand && strings.HasPrefix(arg, "-"):
			known = append(known, arg)
		default:
			words = append(words, arg)
		}
	}
	return known, words, nil
}
