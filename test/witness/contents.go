package witness

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// Contents holds, by quoted key, the type, expiry and value of every key, and the functions too.
type Contents map[string]string

// StoreVariety writes every type in its small and its large encoding, and key names in every encoding that an RDB
// file has for strings. Expiry times are in the year 2200, so that no key of a stored fixture expires.
func StoreVariety(ctx context.Context, client redis.UniversalClient) error {
	pipe := client.Pipeline()
	keys := []string{"", "7", "-300", "70000", "-2147483648", strings.Repeat("long ", 40), "\x00\r\n\xff"}
	for _, key := range keys {
		pipe.Set(ctx, key, key+key, 0)
	}
	for name, size := range map[string]int{"small": 3, "large": 600} {
		for i := range size {
			member := fmt.Sprint("member ", i)
			pipe.RPush(ctx, name+" list", member)
			pipe.HSet(ctx, name+" hash", member, i)
			pipe.SAdd(ctx, name+" set", member)
			pipe.SAdd(ctx, name+" numbers", i)
			pipe.ZAdd(ctx, name+" scores", redis.Z{Member: member, Score: float64(i) / 3})
			pipe.XAdd(ctx, &redis.XAddArgs{
				Stream: name + " stream",
				ID:     fmt.Sprint("1-", i+1),
				Values: []string{"n", member},
			})
		}
		pipe.XGroupCreate(ctx, name+" stream", "group", "0")
		pipe.XReadGroup(ctx, &redis.XReadGroupArgs{
			Group:    "group",
			Consumer: "reader",
			Streams:  []string{name + " stream", ">"},
			Count:    2,
			Block:    -1,
		})
		pipe.PExpireAt(ctx, name+" list", time.Date(2200, 1, 2, 3, 4, 5, 6e6, time.UTC))
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return err
	}
	for _, hash := range []string{"small hash", "large hash"} {
		// Only some engines can expire the fields of a hash.
		err := client.HExpireAt(ctx, hash, time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC), "member 1").Err()
		if err := unlessUnknown(err); err != nil {
			return err
		}
	}
	const library = "#!lua name=library\nredis.register_function('answer', function() return 42 end)"
	return eachPrimary(ctx, client, func(ctx context.Context, node *redis.Client) error {
		return unlessUnknown(node.FunctionLoadReplace(ctx, library).Err()) // Redis 6.2 has no functions
	})
}

// unlessUnknown drops the error for a command that the engine does not have.
func unlessUnknown(err error) error {
	if err != nil && strings.Contains(err.Error(), "unknown command") {
		return nil
	}
	return err
}

// eachPrimary calls use for every primary of a cluster, or for a standalone server.
func eachPrimary(
	ctx context.Context, client redis.UniversalClient, use func(context.Context, *redis.Client) error,
) error {
	if cluster, isCluster := client.(*redis.ClusterClient); isCluster {
		return cluster.ForEachMaster(ctx, use)
	}
	return use(ctx, client.(*redis.Client))
}

// ReadContents reads a whole cluster, or a standalone server.
func ReadContents(ctx context.Context, client redis.UniversalClient) (Contents, error) {
	var mu sync.Mutex
	contents := Contents{}
	return contents, eachPrimary(ctx, client, func(ctx context.Context, node *redis.Client) error {
		mu.Lock()
		defer mu.Unlock()
		keys, err := node.Keys(ctx, "*").Result()
		for i := 0; i < len(keys) && err == nil; i++ {
			contents[fmt.Sprintf("%+q", keys[i])], err = describeKey(ctx, node, keys[i])
		}
		// The function's result is part of the entry's name, so a primary that lacks the library adds an entry.
		contents[fmt.Sprint("function: ", node.FCall(ctx, "answer", nil).Val())] = ""
		return err
	})
}

func describeKey(ctx context.Context, node *redis.Client, key string) (string, error) {
	kind, err := node.Type(ctx, key).Result()
	var value string
	switch kind {
	case "string":
		value = node.Get(ctx, key).Val()
	case "list":
		value = fmt.Sprint(node.LRange(ctx, key, 0, -1).Val())
	case "set":
		value = fmt.Sprint(slices.Sorted(slices.Values(node.SMembers(ctx, key).Val())))
	case "zset":
		value = fmt.Sprint(node.ZRangeWithScores(ctx, key, 0, -1).Val())
	case "hash":
		value = fmt.Sprint(node.HGetAll(ctx, key).Val())
		fieldExpiry := node.HExpireTime(ctx, key, "member 1").Val()
		if len(fieldExpiry) > 0 && fieldExpiry[0] > 0 {
			value += fmt.Sprint(fieldExpiry)
		}
	case "array":
		value = fmt.Sprint(node.Do(ctx, "ARGETRANGE", key, 0, 9).Val())
	case "stream":
		for _, message := range node.XRange(ctx, key, "-", "+").Val() {
			value += fmt.Sprint(message.ID, message.Values)
		}
		value += fmt.Sprint(node.XPending(ctx, key, "group").Val())
	}
	return fmt.Sprintf("%s %v %+q", kind, expiryOf(ctx, node, key), value), err
}

// expiryOf returns when a key expires, in Unix milliseconds, or -1. Redis 6.2 tells only the time that is left, so the
// result is rounded to the minute there.
func expiryOf(ctx context.Context, node *redis.Client, key string) int64 {
	if at, err := node.Do(ctx, "PEXPIRETIME", key).Int64(); err == nil {
		return at
	}
	left, _ := node.Do(ctx, "PTTL", key).Int64() // a failure gives 0, which no key has
	if left <= 0 {
		return left
	}
	return time.UnixMilli(time.Now().UnixMilli() + left).Round(time.Minute).UnixMilli()
}

// Compare fails at the first key in which two contents differ.
func (c Contents) Compare(want Contents) error {
	for _, key := range slices.Concat(slices.Sorted(maps.Keys(want)), slices.Sorted(maps.Keys(c))) {
		got, has := c[key]
		wanted, shouldHave := want[key]
		if got != wanted || has != shouldHave {
			return fmt.Errorf("of %d keys (want %d), %s is %.100q, want %.100q", len(c), len(want), key, got, wanted)
		}
	}
	return nil
}
