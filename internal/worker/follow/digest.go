package follow

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/resp"
)

// digest stands for a key's content. DUMP cannot, since equal sets and hashes have different payloads.
type digest struct {
	reading
	// valueType is as TYPE gives it, or empty if the type changed while the key was read.
	valueType string
	sum       [sha256.Size]byte
}

const noSuchKey = "none"

// readDigests leaves out keys that are on another node by now. All must be of one database.
func readDigests(ctx context.Context, s server, of state, keys []key) (all []digest, err error) {
	for len(keys) > 0 {
		some, err := firstThatFit(ctx, s, keys)
		if err != nil {
			return nil, err
		}
		digests, err := readDigestsAtOnce(ctx, s, of, some)
		if err != nil {
			return nil, err
		}
		all, keys = append(all, digests...), keys[len(some):]
	}
	return all, nil
}

func readDigestsAtOnce(ctx context.Context, s server, of state, keys []key) ([]digest, error) {
	types, err := readTypes(ctx, s, keys)
	if err != nil {
		return nil, err
	}
	readings, err := readKeys(ctx, s, of, keys, func(k key) []resp.Command {
		return append([]resp.Command{{"TYPE", k.name}}, contentCommands(types[k], k.name)...)
	})
	digests := make([]digest, len(readings))
	for i, read := range readings {
		if valueType, _ := read.replies[0].Text(); valueType == types[read.key] {
			digests[i].valueType = valueType
			digests[i].sum = sumOf(valueType, read.replies[1:])
		}
		read.replies = nil
		digests[i].reading = read
	}
	return digests, err
}

func readTypes(ctx context.Context, s server, keys []key) (map[key]string, error) {
	commands := []resp.Command{selectCommand(keys[0].database)}
	for _, k := range keys {
		commands = append(commands, resp.Command{"TYPE", k.name})
	}
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	replies, err := s.Pipeline(ctx, commands...)
	if err != nil {
		return nil, err
	}
	types := make(map[key]string, len(keys))
	for i, k := range keys {
		types[k], _ = replies[1+i].Text() // a key that has moved has no type here
	}
	return types, replies[0].Err()
}

func contentCommands(valueType, name string) []resp.Command {
	switch valueType {
	case noSuchKey:
		return nil
	case "string":
		return []resp.Command{{"GET", name}}
	case "list":
		return []resp.Command{{"LRANGE", name, "0", "-1"}}
	case "set":
		return []resp.Command{{"SMEMBERS", name}}
	case "hash":
		return []resp.Command{{"HGETALL", name}}
	case "zset":
		return []resp.Command{{"ZRANGE", name, "0", "-1", "WITHSCORES"}}
	case "stream":
		return []resp.Command{{"XRANGE", name, "-", "+"}, {"XINFO", "GROUPS", name}}
	default:
		return []resp.Command{{"DUMP", name}}
	}
}

// sumOf hashes the replies to contentCommands, in a form that does not depend on the server's version.
func sumOf(valueType string, replies []resp.Value) (sum [sha256.Size]byte) {
	if valueType == noSuchKey {
		return sum
	}
	parts := flatten(nil, replies[0])
	switch valueType {
	case "string", "list":
	case "set":
		slices.Sort(parts)
	case "hash":
		var fields []string
		for pair := range slices.Chunk(parts, 2) {
			fields = append(fields, fmt.Sprintf("%q", pair))
		}
		parts = slices.Sorted(slices.Values(fields))
	case "zset":
		for i := 1; i < len(parts); i += 2 {
			score, _ := strconv.ParseFloat(parts[i], 64) // a server gives nothing else
			parts[i] = strconv.FormatFloat(score, 'x', -1, 64)
		}
	case "stream":
		groups, _ := replies[1].Elements() // anything else has no groups
		for _, group := range groups {
			fields, _ := group.Fields()
			for _, name := range []string{"name", "pending", "last-delivered-id"} {
				parts = flatten(parts, fields[name])
			}
		}
	default:
		const versionAndChecksum = 10
		parts[0] = parts[0][:max(len(parts[0])-versionAndChecksum, 0)]
	}
	hash := sha256.New()
	for _, part := range parts {
		_, _ = fmt.Fprintf(hash, "%d %s", len(part), part) // writing to a hash never fails
	}
	return [sha256.Size]byte(hash.Sum(nil))
}

func flatten(parts []string, value resp.Value) []string {
	elements, err := value.Elements()
	if err != nil {
		text, _ := value.Text() // a null counts as empty
		return append(parts, text)
	}
	for _, element := range elements {
		parts = flatten(parts, element)
	}
	return parts
}

// difference says how a key here differs from the source's, or returns "".
func difference(source, target digest, tolerance time.Duration) string {
	gap := time.Duration(source.expiresAt-target.expiresAt) * time.Millisecond
	switch {
	case source.valueType == "" || target.valueType == "":
		return "could not be read"
	case source.valueType != noSuchKey && target.valueType == noSuchKey:
		return "is missing here"
	case source.valueType == noSuchKey && target.valueType != noSuchKey:
		return "is not in the source"
	case source.valueType != target.valueType || source.sum != target.sum:
		return "has another value"
	case source.valueType != noSuchKey && gap.Abs() > tolerance:
		return "has another expiry time"
	default:
		return ""
	}
}
