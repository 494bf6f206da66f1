//go:build servers

package sentinel

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/pipe"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startRealSentinels runs a primary, a replica and two Sentinels, and gives the fake shard the same nodes. It returns
// the address of one Sentinel, once that knows them all.
func startRealSentinels(t *testing.T, shard *fakeShard) string {
	primary := servers.Start(t, "--repl-diskless-sync-delay", "0")
	replica := servers.Start(t)
	for server, node := range map[*servers.Server]*agentapi.Report{primary: &shard.primary, replica: &shard.replica} {
		node.IP, _, _ = net.SplitHostPort(server.Addr)
		node.Announced = agentapi.Endpoint{Host: node.IP, Port: 7000}
		node.RunID = server.InfoMap(t.Context()).Item("Server", "run_id")
	}
	shard.settings.Announce.InUse = true
	replica.Must("CONFIG", "SET", "replica-announce-ip", shard.replica.IP)
	replica.Must("REPLICAOF", shard.primary.IP, 7000)
	await := func(server *servers.Server, part string) {
		must(t, witness.Await(t.Context(), time.Minute, func() error {
			if info := server.Must("INFO"); !strings.Contains(info, part) {
				return fmt.Errorf("%q is missing from %s", part, info)
			}
			return nil
		}))
	}
	await(replica, "master_link_status:up")
	config := "sentinel monitor mymaster " + shard.primary.IP + " 7000 1\n" +
		"sentinel down-after-milliseconds mymaster 3000"
	servers.StartSentinel(t, config)
	sentinel := servers.StartSentinel(t, config)
	await(sentinel, "slaves=1,sentinels=2")
	sentinel.Must("ACL", "SETUSER", "default", "resetpass", ">pw")
	return sentinel.Addr
}

// varying matches the fields whose values are times, or differ between any two Sentinels.
var varying = regexp.MustCompile(`^(id|link-pending-commands|last-.*|info-refresh|role-reported-time|` +
	`failover-timeout|slave-repl-offset)$`)

// describe returns a reply with its types. Of the fields that vary, it keeps only whether they are numbers.
func describe(v resp.Value, varies *regexp.Regexp) string {
	if err := v.Err(); err != nil {
		return "error " + resp.ErrorCode(err)
	}
	elements, err := v.Elements()
	if err != nil {
		text, _ := v.Text() // a null has none
		return fmt.Sprintf("%s %q", v.Kind(), text)
	}
	parts := []string{v.Kind().String()}
	for i, element := range elements {
		part := describe(element, varies)
		if name, _ := elements[max(i-1, 0)].Text(); i%2 == 1 && varies.MatchString(name) {
			_, err := element.Int()
			part = fmt.Sprintf("%s, a number: %t", element.Kind(), err == nil)
		}
		parts = append(parts, part)
	}
	return "[" + strings.Join(parts, "\n") + "]"
}

// client reads every reply, pushes included.
type client struct {
	conn    net.Conn
	replies *resp.Reader
}

func dial(t *testing.T, address string) client {
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	return client{conn: conn, replies: resp.NewReader(conn, resp.Limits{})}
}

// ask sends a command unless it is empty, and reads one reply.
func (c client) ask(t *testing.T, command string) resp.Value {
	t.Helper()
	_, writeErr := fmt.Fprintf(c.conn, "%s\r\n", command)
	reply, readErr := c.replies.Read()
	must(t, errors.Join(writeErr, readErr))
	return reply
}

func TestOnServerRepliesAreThoseOfARealSentinel(t *testing.T) {
	t.Parallel()
	server, shard := newServer()
	engine := servers.Engine(t)
	server.Engine = func() redisadmin.Engine { return engine }
	realAddress := startRealSentinels(t, shard)
	listener, err := pipe.Listen(context.Background(), "127.0.0.1:0", server.Serve)
	must(t, err)
	defer func() { must(t, listener.Close()) }()

	var listeners [][2]client
	for _, version := range []string{"2", "3"} {
		theirs, ours := dial(t, realAddress), dial(t, listener.Addr().String())
		compare := func(varies *regexp.Regexp, commands ...string) {
			t.Helper()
			for _, command := range commands {
				want, got := describe(theirs.ask(t, command), varies), describe(ours.ask(t, command), varies)
				if got != want {
					t.Errorf("%s, in RESP%s:\n%s\n\nwant:\n%s", command, version, got, want)
				}
			}
		}
		compare(varying, "PING", "HELLO "+version, "AUTH wrong", "AUTH a b c", "HELLO 4", "HELLO 2 AUTH default wrong",
			"HELLO "+version+" AUTH default pw SETNAME me", "AUTH pw", "AUTH default pw", "HELLO",
			"PING", "PING a b", "ROLE", "GET a",
			"CLIENT GETNAME", "CLIENT SETNAME other", "CLIENT GETNAME", `CLIENT SETNAME ü`, "CLIENT NOTHING",
			"SENTINEL GET-MASTER-ADDR-BY-NAME mymaster", "SENTINEL MASTER mymaster", "SENTINEL MASTERS",
			"SENTINEL REPLICAS mymaster", "SENTINEL SLAVES mymaster", "SENTINEL CKQUORUM mymaster",
			"SENTINEL GET-MASTER-ADDR-BY-NAME other", "SENTINEL MASTER other", "SENTINEL REPLICAS other",
			"SENTINEL SENTINELS other", "SENTINEL FAILOVER other", "SENTINEL MASTER", "SENTINEL NOTHING", "SENTINEL")
		compare(regexp.MustCompile(varying.String()+"|^(name|ip|port|runid)$"), "SENTINEL SENTINELS mymaster")
		if engine.AtLeast(7, 0) {
			compare(varying, "PING hello")
		}
		compareInfo(t, theirs.ask(t, "INFO"), ours.ask(t, "INFO"))
		compare(varying, "UNSUBSCRIBE", "SUBSCRIBE a b", "", "PING", "UNSUBSCRIBE a", "UNSUBSCRIBE",
			"SUBSCRIBE +switch-master", "PSUBSCRIBE +sw*")
		listeners = append(listeners, [2]client{theirs, ours})
	}

	theirs, ours := dial(t, realAddress), dial(t, listener.Addr().String())
	server.NotePrimary(shard.primary)
	for _, c := range []client{theirs, ours} {
		must(t, errors.Join(c.ask(t, "AUTH pw").Err(), c.ask(t, "SENTINEL FAILOVER mymaster").Err()))
	}
	server.NotePrimary(shard.replica)
	for _, pair := range listeners {
		for range []string{"message", "pmessage"} {
			if want, got := describe(pair[0].ask(t, ""), varying), describe(pair[1].ask(t, ""), varying); got != want {
				t.Errorf("got:\n%s\n\nwant:\n%s", got, want)
			}
		}
	}
}

// compareInfo wants the lines that clients read.
func compareInfo(t *testing.T, theirs, ours resp.Value) {
	t.Helper()
	theirText, theirErr := theirs.Text()
	ourText, ourErr := ours.Text()
	must(t, errors.Join(theirErr, ourErr))
	// Valkey has renamed this field, which StackExchange.Redis looks for.
	want := redisadmin.ParseFields(strings.Replace(theirText, "server_mode:", "redis_mode:", 1))
	got := redisadmin.ParseFields(ourText)
	for name, value := range want {
		isRead := slices.Contains([]string{"redis_version", "redis_mode", "master0"}, name)
		if (isRead || strings.HasPrefix(name, "sentinel_")) && got[name] != value {
			t.Errorf("INFO has %s:%s, want %s", name, got[name], value)
		}
	}
	if theirs.Kind() != ours.Kind() {
		t.Errorf("INFO is a %s, want a %s", ours.Kind(), theirs.Kind())
	}
}
