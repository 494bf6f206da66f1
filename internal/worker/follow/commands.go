package follow

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slotkeeper/slotkeeper/resp"
)

// commandInfo is what COMMAND INFO says of a command.
type commandInfo struct {
	// The keys are at every step from first to last, which counts from the end if it is negative.
	first, last, step int
	// hasMovableKeys is whether only COMMAND GETKEYS can find them.
	hasMovableKeys bool
	isPubSub       bool
	hasSubcommands bool
}

// commandTable asks a server where the keys of its commands are.
type commandTable struct {
	server server
	known  map[string]commandInfo
}

// keysOf returns the positions of a command's keys. Name is the command's first word, in capitals.
func (t *commandTable) keysOf(ctx context.Context, name string, command resp.Command) ([]int, commandInfo, error) {
	info, err := t.lookUp(ctx, name)
	if err == nil && info.hasSubcommands && len(command) > 1 {
		info, err = t.lookUp(ctx, name+"|"+strings.ToUpper(command[1]))
	}
	if err != nil || !info.hasMovableKeys {
		return info.positions(len(command)), info, err
	}
	replies, err := ask(ctx, t.server, 0, append(resp.Command{"COMMAND", "GETKEYS"}, command...))
	if resp.ErrorCode(err) == "ERR" { // it has none
		return nil, info, nil
	}
	if err != nil {
		return nil, info, err
	}
	names, err := replies[0].Strings()
	var positions []int
	for _, name := range names {
		positions = append(positions, 1+slices.Index(command[1:], name))
	}
	return positions, info, err
}

func (t *commandTable) lookUp(ctx context.Context, name string) (commandInfo, error) {
	if info, isKnown := t.known[name]; isKnown {
		return info, nil
	}
	replies, err := ask(ctx, t.server, 0, resp.Command{"COMMAND", "INFO", name})
	if err != nil {
		return commandInfo{}, fmt.Errorf("ask where the keys of %.40s are: %w", name, err)
	}
	info, err := parseCommandInfo(replies[0])
	if err == nil {
		t.known[name] = info
	}
	return info, err
}

// parseCommandInfo takes a command that the server does not list for one with no keys.
func parseCommandInfo(reply resp.Value) (commandInfo, error) {
	entries, err := reply.Elements()
	if err != nil || len(entries) == 0 || entries[0].IsNull() {
		return commandInfo{}, err
	}
	const flagsAt, firstAt, lastAt, stepAt, subcommandsAt = 2, 3, 4, 5, 9
	fields, _ := entries[0].Elements() // anything else is too short
	if len(fields) <= stepAt {
		return commandInfo{}, errors.New("the reply to COMMAND INFO is malformed")
	}
	flags, flagsErr := fields[flagsAt].Strings()
	first, firstErr := fields[firstAt].Int()
	last, lastErr := fields[lastAt].Int()
	step, stepErr := fields[stepAt].Int()
	info := commandInfo{
		first: int(first), last: int(last), step: int(step),
		hasMovableKeys: slices.Contains(flags, "movablekeys"),
		isPubSub:       slices.Contains(flags, "pubsub"),
	}
	if len(fields) > subcommandsAt {
		subcommands, _ := fields[subcommandsAt].Elements() // anything else lists none
		info.hasSubcommands = len(subcommands) > 0
	}
	return info, errors.Join(flagsErr, firstErr, lastErr, stepErr)
}

// positions returns where the keys are in a command with a number of words.
func (c commandInfo) positions(words int) (positions []int) {
	last := c.last
	if last < 0 {
		last += words
	}
	last = min(last, words-1)
	if c.first == 1 && last == 1 {
		return firstArgument
	}
	for at := c.first; at > 0 && at <= last; at += max(c.step, 1) {
		positions = append(positions, at)
	}
	return positions
}
