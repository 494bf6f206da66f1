package plugin

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/resp"
)

// CallOptions say where commands go, and how replies are printed.
type CallOptions struct {
	// Pod is the pod whose node gets the first command. By default that is the first primary.
	Pod string
	// All sends each command to every node, and follows no redirect.
	All bool
	// Primaries sends each command to every primary, and follows no redirect.
	Primaries bool
	// Raw prints replies without quotes, types and numbers.
	Raw bool
}

// broadcasts reports whether each command goes to several nodes.
func (o CallOptions) broadcasts() bool { return o.All || o.Primaries }

// selects reports whether commands may be sent to a pod.
func (o CallOptions) selects(pod corev1.Pod) bool {
	switch {
	case o.All:
		return true
	case o.Pod != "":
		return pod.Name == o.Pod
	default:
		return pod.Labels[v1.LabelRole] == v1.RolePrimary
	}
}

// caller sends commands to one node or to several, and prints the replies.
type caller struct {
	Console
	CallOptions
	// targets has exactly one element, unless commands are broadcast.
	targets []target
	// gotErrorReply is whether any server has replied with an error so far.
	gotErrorReply bool
	// lacksModule is whether a server has not known a command that is named like those of a module.
	lacksModule bool
}

// target is a shell, with the name of the pod at which it begins.
type target struct {
	pod   string
	shell *shell
}

// Call runs a command as the default user. Without a command, it runs those of standard input.
func (p *Plugin) Call(ctx context.Context, name string, command []string, options CallOptions) error {
	c, err := p.newCaller(ctx, name, options)
	if err != nil {
		return err
	}
	defer c.close()
	if len(command) > 0 {
		err = c.run(ctx, command)
	} else {
		err = c.runScript(ctx)
	}
	if err != nil {
		return err
	}
	switch {
	case c.lacksModule:
		return errors.New("a server lacks the module for a command: " + words.HowToLoadModules)
	case c.gotErrorReply:
		return errors.New("a server answered with an error")
	default:
		return nil
	}
}

func (p *Plugin) newCaller(ctx context.Context, name string, options CallOptions) (*caller, error) {
	rc, pods, err := p.getClusterAndPods(ctx, name)
	if err != nil {
		return nil, err
	}
	login, err := p.defaultUserLogin(ctx, rc, pods)
	if err != nil {
		return nil, err
	}
	c := &caller{Console: p.Console, CallOptions: options}
	for _, pod := range pods {
		if !options.selects(pod) {
			continue
		}
		shell := newShell(agentapi.RedisAddr(pod.Status.PodIP), login, options.broadcasts())
		c.targets = append(c.targets, target{pod: pod.Name, shell: shell})
		if !options.broadcasts() {
			break
		}
	}
	switch {
	case len(c.targets) > 0:
		return c, nil
	case options.Pod != "":
		return nil, fmt.Errorf("cluster %s has no pod %s", name, options.Pod)
	default:
		return nil, fmt.Errorf("cluster %s has no primary that answers: see its status", name)
	}
}

func (c *caller) close() {
	for _, t := range c.targets {
		t.shell.close()
	}
}

// runScript runs each line of standard input as a command.
func (c *caller) runScript(ctx context.Context) error {
	in := bufio.NewReader(c.In)
	for number := 1; ; number++ {
		// A last line without a newline comes together with io.EOF, so the line is run before the error is looked at.
		line, readErr := readLine(ctx, in)
		if err := c.runLine(ctx, line); err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
		if errors.Is(readErr, io.EOF) || errors.Is(readErr, context.Canceled) {
			return nil
		}
		if readErr != nil {
			return readErr
		}
	}
}

func (c *caller) runLine(ctx context.Context, line string) error {
	command, err := splitWords(strings.TrimPrefix(line, byteOrderMark))
	if err != nil {
		return err
	}
	if len(command) == 0 {
		return nil
	}
	return c.run(ctx, command)
}

// streamingCommands go on sending replies until the connection is closed.
var streamingCommands = []string{"SUBSCRIBE", "PSUBSCRIBE", "SSUBSCRIBE", "MONITOR"}

func (c *caller) run(ctx context.Context, command []string) error {
	first := c.targets[0].shell
	// In a transaction, a streaming command is only queued.
	streams := slices.Contains(streamingCommands, strings.ToUpper(command[0])) && !first.inTransaction()
	if c.broadcasts() {
		if streams {
			return fmt.Errorf("%s streams from one node: name it with --pod", command[0])
		}
		return c.broadcast(ctx, command)
	}

	answer, err := first.do(ctx, command)
	if err != nil {
		return err
	}
	if err := c.printReply(command, answer); err != nil {
		return err
	}
	c.noteReply(command, answer)
	if streams && !isErrorReply(answer) {
		return c.stream(ctx, resp.NewSubscription(first.conns[first.addr]))
	}
	return nil
}

func isErrorReply(answer resp.Value) bool { return answer.Err() != nil }

// noteReply remembers an error reply. By convention, only the commands of modules have a dot in their names.
func (c *caller) noteReply(command []string, answer resp.Value) {
	if !isErrorReply(answer) {
		return
	}
	c.gotErrorReply = true
	if strings.Contains(command[0], ".") && strings.HasPrefix(answer.Err().Error(), "ERR unknown command") {
		c.lacksModule = true
	}
}

// broadcast runs a command on every target, even if some cannot be reached, and prints the replies by pod.
func (c *caller) broadcast(ctx context.Context, command []string) error {
	var failures error
	var text strings.Builder
	replies := map[string]reply{}
	for _, t := range c.targets {
		answer, err := t.shell.do(ctx, command)
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", t.pod, err))
			continue
		}
		c.noteReply(command, answer)
		replies[t.pod] = reply{answer}
		text.WriteString(labelWithPod(t.pod, c.replyText(command, answer)))
	}
	return errors.Join(failures, printResult(c.Console, replies, text.String))
}

// labelWithPod puts a pod's name before a reply of one line, or above a longer one.
func labelWithPod(pod, text string) string {
	if strings.Count(text, "\n") > 1 {
		return pod + ":\n" + text
	}
	return pod + ": " + text
}

// stream prints what arrives until the user stops it.
func (c *caller) stream(ctx context.Context, from *resp.Subscription) error {
	for {
		frame, err := from.ReceiveValue(ctx)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // an interrupt is the normal end of a stream
		}
		if err != nil {
			return err
		}
		if err := c.printReply([]string{"SUBSCRIBE"}, frame); err != nil {
			return err
		}
	}
}

func (c *caller) printReply(command []string, answer resp.Value) error {
	return printResult(c.Console, reply{answer}, func() string { return c.replyText(command, answer) })
}

// replyText returns the reply to a command as redis-cli prints it.
func (c *caller) replyText(command []string, answer resp.Value) string {
	switch {
	case isReportCommand(command) && answer.Kind() == resp.BulkString:
		return strings.TrimSuffix(reply{answer}.raw(), "\n") + "\n"
	case c.Raw:
		return reply{answer}.raw() + "\n"
	default:
		return reply{answer}.formatted() + "\n"
	}
}
