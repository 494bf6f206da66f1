//go:build servers

package follow_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/internal/worker/follow"
	"github.com/slotkeeper/slotkeeper/test/servers"
)

var writesSeed = flag.Uint64("writes-seed", 1, "the seed of the random writes")

// randomWrites has commands in which a capital stands for a random word: S, L, H, E and Z for keys of each type, K for
// one of any type, N for a number, and T for a time that is a few milliseconds away. Some of them fail.
var randomWrites = []string{
	"set S N", "set S N nx", "set S N xx", "set S N keepttl", "set S N pxat T", "incrby S N", "append S N", "getdel S",
	"mset S N S N", "msetnx S N S N", "setrange S 2 N", "bitop or S S S",
	"rpush L N N", "lpop L", "lmove L L left right", "ltrim L 0 5", "sort L store L", "lset L 0 N",
	"hset H N N", "hincrby H N 1", "hdel H N", "hpexpireat H T fields 1 N", "hpersist H fields 1 N",
	"sadd E N N", "spop E", "smove E E N", "sunionstore E E E", "sdiffstore E E E",
	"zincrby Z N N", "zpopmin Z", "zunionstore Z 2 Z E",
	"del K K", "rename S S", "renamenx L L", "copy H H replace", "pexpireat K T", "pexpireat K T", "persist K",
	"multi;incr S;rpush L N;del K;exec",
}

func randomCommand(random *rand.Rand, pattern string) (words []any) {
	for word := range strings.FieldsSeq(pattern) {
		if word == "K" {
			word = string("SLHEZ"[random.IntN(5)])
		}
		switch word {
		case "S", "L", "H", "E", "Z":
			word = fmt.Sprintf("{%d}%s%d", random.IntN(3), word, random.IntN(4))
		case "N":
			word = fmt.Sprint(random.IntN(9))
		case "T":
			word = fmt.Sprint(time.Now().UnixMilli() + random.Int64N(30))
		}
		words = append(words, word)
	}
	return words
}

// Each round leaves the target behind for a while, so that its keys expire at other points of the stream.
func TestOnServerRandomWritesArrive(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"cluster", "standalone"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			source := startSource(t)
			var newFollower func() *follow.Follower
			var target redis.UniversalClient
			if mode == "cluster" {
				c := formedCluster(t, 3, 0)
				newFollower, target = workerFor(t, c, source.Addr).NewFollower, c.Client()
			} else {
				s := servers.Start(t)
				newFollower, target = func() *follow.Follower { return servers.NewFollower(source, s) }, s.Client
			}
			random := rand.New(rand.NewPCG(*writesSeed, 0))
			write := func(patterns int) {
				conn := source.Conn()
				defer func() { _ = conn.Close() }()
				for range patterns {
					for pattern := range strings.SplitSeq(randomWrites[random.IntN(len(randomWrites))], ";") {
						_ = conn.Do(t.Context(), randomCommand(random, pattern)...).Err()
					}
				}
			}
			r := run(t, newFollower())
			r.awaitSynced()
			for range 10 {
				write(random.IntN(1000))
				r.stop()
				write(random.IntN(500))
				r = run(t, newFollower())
				write(random.IntN(100))
				r.awaitSynced() // it takes longer than any key has left
				wantNoRecopy(t, r.wantSame(source.Client, target))
			}
		})
	}
}
