//go:build servers

package follow_test

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// send runs lines of commands, whose words have no spaces, on one connection.
func send(t *testing.T, s *servers.Server, lines ...string) {
	t.Helper()
	conn := s.Conn()
	defer func() { _ = conn.Close() }()
	for _, line := range append(lines, "SELECT 0") {
		var words []any
		for word := range strings.FieldsSeq(line) {
			words = append(words, word)
		}
		if err := conn.Do(t.Context(), words...).Err(); err != nil && !errors.Is(err, redis.Nil) {
			t.Fatalf("%s: %v", line, err)
		}
	}
}

func TestOnServerEveryKindOfWriteArrives(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := startSource(t), formedCluster(t, 3, 0)
	must(t, witness.StoreVariety(ctx, source.Client))
	r := run(t, workerFor(t, target, source.Addr).NewFollower())
	client := target.Client()
	r.wantSame(source.Client, client)

	send(t, source, "FLUSHALL")
	if servers.Engine(t).AtLeast(7, 0) {
		send(t, source, "FUNCTION DELETE library")
	}
	r.wantSame(source.Client, client)
	must(t, witness.StoreVariety(ctx, source.Client))
	send(t, source,
		"MSET a 1 b 2 c 3 d 4", "DEL a b", "INCRBYFLOAT c 0.1", "SET e 1 PXAT 7000000000000", "SET e 2 KEEPTTL",
		"SADD {s}1 1 2 3 4", "SPOP {s}1 2", "SUNIONSTORE {s}2 {s}1 {s}none",
		"ZADD {z}1 1 one", "ZUNIONSTORE {z}2 1 {z}1",
		"MULTI", "INCR {t}1", "RPUSH {t}2 x y", "LMOVE {t}2 {t}3 LEFT RIGHT", "EXEC", "PUBLISH channel message",
		"XGROUP CREATE log group $ MKSTREAM", "XADD log * n 1", "XADD log * n 2",
		"XREADGROUP GROUP group c STREAMS log >",
	)
	must(t, source.Eval(ctx, "return redis.call('SET', KEYS[1], redis.call('TIME')[2])", []string{"random"}).Err())
	must(t, source.RPush(ctx, "long", slices.Repeat([]any{"x"}, 10_000)...).Err())
	if report := r.wantSame(source.Client, client); len(report.CrossSlotCommands)+len(report.Skipped) > 0 {
		t.Errorf("a cluster takes all of these, but the report is %+v", report)
	}

	send(t, source, "RENAME c moved", "SUNIONSTORE union {s}1 {s}2", "MULTI", "INCR a", "INCR b", "EXEC")
	report := r.wantSame(source.Client, client)
	if want := []string{"RENAME", "SUNIONSTORE", "MULTI"}; !slices.Equal(report.CrossSlotCommands, want) {
		t.Errorf("the report names %v, want %v", report.CrossSlotCommands, want)
	}

	send(t, source, "MOVE moved 3", "SELECT 3", "SET elsewhere 1")
	r.awaitProblem(workerapi.OtherDatabases, "db3")
	if report := r.wantSame(source.Client, client); len(report.Skipped) != 1 {
		t.Errorf("the write to db3 is not reported: %+v", report)
	}
	if report := r.Instruct(ctx, workerapi.Instruction{CutOver: true}); !strings.Contains(report.CutOverWaits, "db3") {
		t.Errorf("a cut-over would lose db3, but the report is %+v", report)
	}
	send(t, source, "SWAPDB 0 3")
	r.wantSame(source.Client, client)
	if got := fullSyncs(t, source); got != 1 {
		t.Errorf("the source made %d snapshots, want 1", got)
	}
}

func TestOnServerDatabasesArriveInAStandaloneTarget(t *testing.T) {
	t.Parallel()
	source, target := startSource(t), servers.Start(t)
	send(t, source, "SET a 0", "SELECT 2", "SET a 2", "SET b 2")
	r := run(t, servers.NewFollower(source, target))
	r.awaitSynced()
	send(t, source, "RENAME a c", "COPY c d DB 5", "SELECT 2", "MOVE b 1", "INCR new")
	send(t, source, "SWAPDB 0 2", "SELECT 1", "INCR b")
	r.awaitSynced()

	// The stream does not say again which database is selected.
	r.stop()
	send(t, source, "SELECT 1", "INCR b", "SELECT 0", "FLUSHDB", "MSET after flush and more")
	r = run(t, servers.NewFollower(source, target))
	if report := r.awaitSynced(); report.LastRecopy != nil || len(report.CrossSlotCommands) > 0 {
		t.Errorf("got %+v", report)
	}
	for database := range 6 {
		connect := func(s *servers.Server) *redis.Client {
			client := witness.ConnectPlain(redis.Options{Addr: s.Addr, DB: database})
			t.Cleanup(func() { _ = client.Close() })
			return client
		}
		wantSame(t, connect(source), connect(target))
	}
}

// A target that is behind expires a key by its own clock, though the source has made the key last in time.
func TestOnServerKeyThatExpiresOnlyInTheTargetComesBack(t *testing.T) {
	t.Parallel()
	source, target := startSource(t), formedCluster(t, 1, 0)
	client := target.Client()
	w := workerFor(t, target, source.Addr)
	r := run(t, w.NewFollower())
	r.awaitSynced()
	send(t, source, "HSET hash lasting 1 counter 41")
	fieldsExpire := source.HPExpire(t.Context(), "hash", 5*time.Second, "counter").Err() == nil // not on every engine
	send(t, source, "SET counter 41 PX 5000", "RPUSH list a b", "PEXPIRE list 5000")
	r.awaitSynced()
	r.stop()
	send(t, source, "INCR counter", "PERSIST counter", "RPUSH list c", "PERSIST list")
	if fieldsExpire {
		send(t, source, "HINCRBY hash counter 1", "HPEXPIREAT hash 7000000000000 FIELDS 1 counter")
	}
	must(t, witness.Await(t.Context(), patience, func() error {
		if ttl := client.PTTL(t.Context(), "list").Val(); ttl > 0 {
			return fmt.Errorf("the key has %s left", ttl)
		}
		return nil
	}))
	run(t, w.NewFollower()).wantSame(source.Client, client)
	if got := client.Get(t.Context(), "counter").Val(); got != "42" {
		t.Errorf("the counter is %q", got)
	}
}

func TestOnServerCompareFindsOnlyTrueDifferences(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	source, target := formedCluster(t, 2, 0), formedCluster(t, 3, 0)
	from, to := source.Client(), target.Client()
	must(t, witness.StoreVariety(ctx, from))
	must(t, witness.Fill(ctx, from, 3000, 20))
	r := run(t, workerFor(t, target, source.Shards[0][0].Addr).NewFollower())
	counters := startCounting(t, from)
	must(t, counters.AwaitMore(ctx))
	r.awaitSynced()
	if got := r.compare(false); got.Different != 0 || got.Keys < 3200 {
		t.Errorf("got %+v", got)
	}

	must(t, to.Del(ctx, "7").Err())
	must(t, to.Set(ctx, "extra", 1, 0).Err())
	must(t, to.Incr(ctx, "counter:5").Err())
	must(t, to.HSet(ctx, "large hash", "member 9", "other").Err())
	must(t, to.Expire(ctx, "small set", time.Hour).Err())
	must(t, to.XAck(ctx, "small stream", "group", "1-1").Err())
	want := []string{
		`key "7" in db0 is missing here`, `key "counter:5" in db0 has another value`,
		`key "extra" in db0 is not in the source`, `key "large hash" in db0 has another value`,
		`key "small set" in db0 has another expiry time`, `key "small stream" in db0 has another value`,
	}
	if got := slices.Sorted(slices.Values(r.compare(true).Examples)); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	counters.Stop()
	r.wantSame(from, to)
}

// The rules are those that the manual gives.
func TestOnServerFollowsWithTheLeastRights(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	manual, err := os.ReadFile("../../../docs/moving-in.md")
	must(t, err)
	rules := regexp.MustCompile("It needs `([^`]+)`").FindSubmatch(manual)[1]
	source, target := formedCluster(t, 1, 0), formedCluster(t, 1, 0)
	old := source.Shards[0][0]
	send(t, old, "ACL SETUSER mover on >secret "+string(rules))
	must(t, witness.StoreVariety(ctx, old.Client))
	// Where the engine has arrays, the snapshot has a type that only a server can read.
	_ = old.Do(ctx, "ARSET", "array", 3, "third").Err()

	w := workerFor(t, target, old.Addr)
	w.Server.Username = "mover"
	setPassword(t, w, "secret")
	r := run(t, w.NewFollower())
	r.awaitSynced()
	send(t, old, "INCR new", "ZUNIONSTORE {z}2 1 {z}1", "ZADD {z}1 1 one", "ZUNIONSTORE {z}2 1 {z}1")
	wantNoRecopy(t, r.wantSame(old.Client, target.Client()))
	if got := r.compare(false); got.Different > 0 {
		t.Errorf("got %+v", got)
	}
	r.cutOver()
}
