package witness

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// kinds has, for each data type, a command that writes it, one that reads it, and the expected reply.
// KEY stands for the key.
var kinds = map[string]struct{ write, read, want string }{
	"string":         {"SET KEY v", "GET KEY", "v"},
	"\r\n\x00日本\xff": {"SET KEY \x00\xfe\r\n", "GET KEY", "\x00\xfe\r\n"},
	"expiring":       {"SET KEY v EX 86400", "GET KEY", "v"},
	"bitmap":         {"SETBIT KEY 100 1", "BITPOS KEY 1", "100"},
	"list":           {"RPUSH KEY a b c", "LRANGE KEY 0 -1", "[a b c]"},
	"hash":           {"HSET KEY f 1 g 2", "HMGET KEY f g", "[1 2]"},
	"set":            {"SADD KEY a b", "SMISMEMBER KEY a b c", "[1 1 0]"},
	"zset":           {"ZADD KEY 2 a 1 b", "ZRANGE KEY 0 -1", "[b a]"},
	"hyperloglog":    {"PFADD KEY a b c", "PFCOUNT KEY", "3"},
	"geo":            {"GEOADD KEY 13.361389 38.115556 Palermo", "GEOHASH KEY Palermo", "[sqc8b49rny0]"},
	"stream":         {"XADD KEY 1-1 f v", "XRANGE KEY - +", "[[1-1 [f v]]]"},
}

func command(template, key string) (args []any) {
	for word := range strings.SplitSeq(template, " ") {
		args = append(args, strings.Replace(word, "KEY", key, 1))
	}
	return args
}

// Data is a list of hash tags. It stands for one key of every type under each tag.
type Data []string

// Everywhere returns data with enough tags to land on every shard of a small cluster.
func Everywhere() (tags Data) {
	for i := range 64 {
		tags = append(tags, fmt.Sprint("tag", i))
	}
	return tags
}

// Store writes the data.
func (d Data) Store(ctx context.Context, client redis.UniversalClient) error {
	_, err := client.Pipelined(ctx, func(pipe redis.Pipeliner) error {
		for _, tag := range d {
			for name, kind := range kinds {
				pipe.Do(ctx, command(kind.write, "{"+tag+"}"+name)...)
			}
		}
		return nil
	})
	return err
}

// Check reads the data back.
func (d Data) Check(ctx context.Context, client redis.UniversalClient) error {
	pipe := client.Pipeline()
	var checks []func() error
	for _, tag := range d {
		for name, kind := range kinds {
			key := "{" + tag + "}" + name
			read := pipe.Do(ctx, command(kind.read, key)...)
			ttl := pipe.TTL(ctx, key)
			checks = append(checks, func() error {
				got := fmt.Sprint(read.Val())
				expires := ttl.Val() > time.Hour
				shouldExpire := name == "expiring"
				if got != kind.want || expires != shouldExpire {
					mismatch := fmt.Errorf("key %q is %q with TTL %s, want %q", key, got, ttl.Val(), kind.want)
					return errors.Join(mismatch, read.Err())
				}
				return nil
			})
		}
	}
	_, _ = pipe.Exec(ctx) // each read has its own error
	for _, check := range checks {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

// Fill writes the given number of keys, each with a value of size bytes.
func Fill(ctx context.Context, client redis.UniversalClient, keys, size int) error {
	value := strings.Repeat("v", size)
	pipe := client.Pipeline()
	for n := range keys {
		pipe.Set(ctx, fmt.Sprint("fill:", n), value, 0)
		if pipe.Len() == 5000 || n == keys-1 {
			if _, err := pipe.Exec(ctx); err != nil {
				return fmt.Errorf("fill: %w", err)
			}
		}
	}
	return nil
}
