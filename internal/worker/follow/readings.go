package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/slotkeeper/slotkeeper/resp"
)

// readBytes is about how much is read at once, unless one key has more.
const readBytes = 4 << 20

// firstThatFit returns as many of the keys as can be read at once, and at least one.
func firstThatFit(ctx context.Context, s server, keys []key) ([]key, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	var count int
	var bytes int64
	for page := range slices.Chunk(keys, pageSize) {
		var commands []resp.Command
		for _, k := range page {
			commands = append(commands, selectCommand(k.database), resp.Command{"MEMORY", "USAGE", k.name})
		}
		replies, err := s.Pipeline(ctx, commands...)
		if err != nil {
			return nil, err
		}
		for i := range page {
			size, _ := replies[2*i+1].Int() // a key that is gone has none
			if bytes += size; bytes > readBytes && count > 0 {
				return keys[:count], nil
			}
			count++
		}
	}
	return keys, nil
}

// reading is a key as it was at one offset of its server's replication stream.
type reading struct {
	key
	offset int64
	// expiresAt is in Unix milliseconds, or zero.
	expiresAt int64
	replies   []resp.Value
}

// readKeys sends some commands for each key, in transactions that also give the server's offset. The readings come in
// the order of their offsets. Keys that are on another node by now are left out.
func readKeys(
	ctx context.Context, s server, of state, keys []key, commandsFor func(key) []resp.Command,
) (readings []reading, err error) {
	r := keyReader{commandsFor: commandsFor, hasOnlyTTLs: !of.Engine.AtLeast(7, 0)}
	groups := transactionsOf(keys, of.Clustered)
	var commands []resp.Command
	var lengths []int
	for _, group := range groups {
		own := r.commands(group, resp.Command{"MULTI"}, resp.Command{"EXEC"})
		commands, lengths = append(commands, own...), append(lengths, len(own))
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	replies, err := s.Pipeline(ctx, commands...)
	if err != nil {
		return nil, err
	}
	for i, group := range groups {
		own := replies[:lengths[i]]
		replies = replies[lengths[i]:]
		var read []reading
		switch err = resp.FirstError(own); resp.ErrorCode(err) {
		case "":
			results, _ := own[len(own)-1].Elements() // anything else is too short
			read, err = r.parse(results, group)
		case "OOM":
			read, err = r.readWithoutTransaction(ctx, s, group)
		case "MOVED", "ASK", "TRYAGAIN":
			continue
		}
		if err != nil {
			return nil, err
		}
		readings = append(readings, read...)
	}
	slices.SortStableFunc(readings, func(a, b reading) int { return cmp.Compare(a.offset, b.offset) })
	return readings, nil
}

// keyReader has the commands for keys of one database, and makes readings of the replies.
type keyReader struct {
	commandsFor func(key) []resp.Command
	// hasOnlyTTLs is whether the server lacks PEXPIRETIME.
	hasOnlyTTLs bool
}

func (r keyReader) commands(keys []key, opening, closing resp.Command) []resp.Command {
	expiry := "PEXPIRETIME"
	if r.hasOnlyTTLs {
		expiry = "PTTL"
	}
	commands := []resp.Command{selectCommand(keys[0].database), opening}
	for _, k := range keys {
		// In this order, a key that expires in between has no value, and is not taken for one that never expires.
		commands = append(append(commands, resp.Command{expiry, k.name}), r.commandsFor(k)...)
	}
	return append(commands, resp.Command{"TIME"}, resp.Command{"ROLE"}, closing)
}

// readWithoutTransaction is for a server up to 7.0 that is full, and then refuses any transaction. The keys are left
// out if it takes a write meanwhile.
func (r keyReader) readWithoutTransaction(ctx context.Context, s server, keys []key) ([]reading, error) {
	replies, err := s.Pipeline(ctx, r.commands(keys, resp.Command{"ROLE"}, resp.Command{"PING"})...)
	if err != nil {
		return nil, err
	}
	before, roleErr := parseOffset(replies[1])
	readings, err := r.parse(replies[2:len(replies)-1], keys)
	if err := cmp.Or(roleErr, err); err != nil || readings[0].offset != before {
		return nil, err
	}
	return readings, nil
}

// transactionsOf splits keys into runs that one transaction can read.
func transactionsOf(keys []key, isClustered bool) (groups [][]key) {
	const maxKeys = 100 // so that the server's clients do not wait long
	for _, k := range keys {
		if last := len(groups) - 1; last >= 0 && len(groups[last]) < maxKeys {
			first := groups[last][0]
			if first.database == k.database && (!isClustered || first.slot() == k.slot()) {
				groups[last] = append(groups[last], k)
				continue
			}
		}
		groups = append(groups, []key{k})
	}
	return groups
}

var errMalformedReading = errors.New("the server's reply about a key is malformed")

// parseOffset reads a primary's reply to ROLE.
func parseOffset(reply resp.Value) (int64, error) {
	role, _ := reply.Elements() // anything else is too short
	if len(role) < 2 {
		return 0, errMalformedReading
	}
	if name, _ := role[0].Text(); name != "master" {
		return 0, errNotPrimary
	}
	return role[1].Int()
}

// parse takes the replies between the opening and the closing command.
func (r keyReader) parse(replies []resp.Value, keys []key) (readings []reading, err error) {
	if len(replies) < 2 {
		return nil, errMalformedReading
	}
	clock, _ := replies[len(replies)-2].Strings() // anything else is too short
	if len(clock) != 2 {
		return nil, errMalformedReading
	}
	seconds, secondsErr := strconv.ParseInt(clock[0], 10, 64)
	micros, microsErr := strconv.ParseInt(clock[1], 10, 64)
	offset, offsetErr := parseOffset(replies[len(replies)-1])
	if err := errors.Join(secondsErr, microsErr, offsetErr); err != nil {
		return nil, err
	}
	for _, k := range keys {
		count := 1 + len(r.commandsFor(k))
		if len(replies) < count {
			return nil, errMalformedReading
		}
		expiresAt, err := replies[0].Int()
		if err != nil {
			return nil, fmt.Errorf("read key %.80q: %w", k.name, err)
		}
		if r.hasOnlyTTLs && expiresAt >= 0 {
			expiresAt += seconds*1000 + micros/1000
		}
		readings = append(readings, reading{k, offset, max(expiresAt, 0), replies[1:count]})
		replies = replies[count:]
	}
	return readings, nil
}
