package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/resp"
)

// scratchServers tries settings on servers with no data and no network, before the real one sees them. Only a server
// can say whether a setting is valid, what its default is, and how it is spelt once read.
type scratchServers struct {
	launcher launcher
	// folder is where each scratch server gets a temporary folder of its own.
	folder string
}

// refusal is a server's reason for not starting with some settings.
type refusal string

func (r refusal) Error() string { return string(r) }

// trialResult is what a server makes of the user's settings.
type trialResult struct {
	// accepted holds the user's settings that the server takes.
	accepted redisconf.Config
	// values holds every setting as CONFIG GET gives it.
	values map[string]string
	// users are the user's ACL users that the server takes.
	users []agentapi.User
	// rejected says, in the server's words, what it would not take.
	rejected []string
}

// record returns the part of the result that is kept on the volume for the next start.
func (r trialResult) record() datadir.Accepted {
	accepted := datadir.Accepted{Config: r.accepted, Rules: map[string][]string{}}
	for _, user := range r.users {
		accepted.Rules[user.Name] = user.Rules
	}
	return accepted
}

// with starts a scratch server, calls use with a connection to it, and kills it. The error is a refusal if the server
// did not start.
func (s scratchServers) with(
	ctx context.Context, config redisconf.Config, use func(context.Context, *resp.Conn) error,
) error {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	folder, err := os.MkdirTemp(s.folder, "trial")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	socket := filepath.Join(folder, "s")
	isolation := redisconf.Config{"port": word("0"), "unixsocket": word(socket), "dir": word(folder)}
	server, err := s.launcher.start(config.With(isolation), io.Discard)
	if err != nil {
		return err
	}
	defer server.kill()
	for ctx.Err() == nil {
		if conn, err := dialAndPing(ctx, socket); err == nil {
			return errors.Join(use(ctx, conn), conn.Close())
		}
		if server.hasEnded() {
			return refusal(server.exitReason())
		}
		wait.For(ctx, 5*time.Millisecond)
	}
	return fmt.Errorf("try the settings: %w", ctx.Err())
}

// dialAndPing connects to a server that has finished starting. A server listens before it has loaded its modules, which
// may still stop it.
func dialAndPing(ctx context.Context, socket string) (*resp.Conn, error) {
	conn, err := resp.Dial(ctx, socket, resp.Options{Dial: dialSocket})
	if err != nil {
		return nil, err
	}
	if _, err := conn.Do(ctx, "PING"); err != nil {
		_ = conn.Close() // the error of PING says more
		return nil, err
	}
	return conn, nil
}

// tryConfig tries the wanted settings on top of a base. One that is refused keeps its earlier value, or its default.
func (s scratchServers) tryConfig(ctx context.Context, base, wanted, earlier redisconf.Config) (trialResult, error) {
	var result trialResult
	// try makes config the accepted one if a server starts with it. Otherwise it returns the server's reason.
	try := func(config redisconf.Config) (refusal, error) {
		err := s.with(ctx, base.With(config), func(ctx context.Context, conn *resp.Conn) (err error) {
			result.accepted = config
			result.values, err = readConfig(ctx, conn, earlier.With(wanted).Names())
			return err
		})
		if reason, isRefusal := errors.AsType[refusal](err); isRefusal {
			return reason, nil
		}
		return "", err
	}

	reason, err := try(wanted)
	if reason == "" {
		return result, err
	}
	// Something was refused. To find out what, begin with the base alone, and add one setting at a time.
	reason, err = try(nil)
	if reason != "" || err != nil {
		return result, errors.Join(fmt.Errorf("the server does not start: %w", reason), err)
	}
	for _, name := range wanted.Names() {
		reason, err := try(result.accepted.With(redisconf.Config{name: wanted[name]}))
		if reason != "" {
			result.rejected = append(result.rejected, fmt.Sprintf("config %s: %s", name, reason))
			if earlierValue, wasSet := earlier[name]; wasSet {
				// If that is refused too, the setting keeps its default.
				_, err = try(result.accepted.With(redisconf.Config{name: earlierValue}))
			}
		}
		if err != nil {
			return result, err
		}
	}
	return result, nil
}

// tryUsers adds the wanted users to a result. One whose rules are refused keeps its earlier rules, or is left out.
func (s scratchServers) tryUsers(
	ctx context.Context, result *trialResult, wanted []agentapi.User, earlierRules map[string][]string,
) error {
	if len(wanted) == 1 { // there is only the default user, whose rules are ours
		result.users = wanted
		return nil
	}
	// The server runs with the accepted settings, because the rules may name the commands of a module.
	return s.with(ctx, aclDefaults().With(result.accepted), func(ctx context.Context, conn *resp.Conn) error {
		for _, user := range wanted {
			err := tryRules(ctx, conn, user.Rules)
			if isErrorReply(err) {
				result.rejected = append(result.rejected, withModuleAdvice(fmt.Sprintf("user %s: %s", user.Name, err)))
				user.Rules = earlierRules[user.Name]
				if user.Rules != nil {
					err = tryRules(ctx, conn, user.Rules)
				}
			}
			if err == nil {
				result.users = append(result.users, user)
			} else if !isErrorReply(err) {
				return err
			}
		}
		return nil
	})
}

// tryRules gives ACL rules to a made-up user. Redefining the default user would lock the connection out.
func tryRules(ctx context.Context, conn *resp.Conn, rules []string) error {
	_, err := conn.Do(ctx, append([]string{"ACL", "SETUSER", "trial", "reset"}, rules...)...)
	return err
}

// isErrorReply reports whether the error is the server's own answer, and not a failure to get one.
func isErrorReply(err error) bool { return resp.ErrorCode(err) != "" }

// readConfig returns every setting that CONFIG GET * finds, and the named ones, which may be hidden from patterns.
func readConfig(ctx context.Context, conn *resp.Conn, names []string) (map[string]string, error) {
	commands := []resp.Command{{"CONFIG", "GET", "*"}}
	for _, name := range names {
		commands = append(commands, resp.Command{"CONFIG", "GET", name})
	}
	replies, err := conn.Pipeline(ctx, commands...)
	if err != nil {
		return nil, err
	}
	values := map[string]string{}
	for _, reply := range replies {
		fields, err := reply.Fields()
		if err != nil {
			return nil, fmt.Errorf("read the configuration: %w", err)
		}
		for name, value := range fields {
			values[name], _ = value.Text() // a setting with no value counts as empty
		}
	}
	return values, nil
}
