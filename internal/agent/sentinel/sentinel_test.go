package sentinel

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// fakeShard has a primary and a replica, and answers from the replica's pod.
type fakeShard struct {
	mu               sync.Mutex
	primary, replica agentapi.Report
	isCutOff         bool
	failovers        int
	settings         agentapi.Settings
}

func (s *fakeShard) FindPrimary(context.Context) (agentapi.Report, error) {
	if s.isCutOff {
		return agentapi.Report{}, errors.New("no primary answers")
	}
	return s.primary, nil
}

func (s *fakeShard) Members() (Member, []Member) {
	return Member{Report: s.replica, HeardAt: time.Now()},
		[]Member{{Report: s.primary, IsDown: s.isCutOff, HeardAt: time.Now()}}
}

func (s *fakeShard) FailOver(context.Context, agentapi.Report) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failovers++
	return nil
}

func newServer() (*Server, *fakeShard) {
	user := func(name, password string, rules ...string) agentapi.User {
		return agentapi.User{Name: name, Password: agentapi.PasswordRule(password), Rules: rules}
	}
	shard := &fakeShard{
		primary: agentapi.Report{ID: "p", IP: "10.0.0.1", Serves: true},
		replica: agentapi.Report{ID: "r", IP: "10.0.0.2", Follows: "p", IsLinked: true},
		settings: agentapi.Settings{
			Sentinel: &v1.Sentinel{MasterName: "mymaster"},
			Users:    []agentapi.User{user("default", "pw"), user("app", "app-pw"), user("gone", "pw", "OFF")},
			Lease:    agentapi.Lease{Length: 3 * time.Second},
		},
	}
	shard.settings.Users[0].Retiring = map[string]time.Time{agentapi.PasswordRule("old"): {}}
	return &Server{
		Shard:    shard,
		Settings: func() (agentapi.Settings, error) { return shard.settings, nil },
		Engine:   func() redisadmin.Engine { return redisadmin.ParseEngine(redisadmin.Redis, "8.0.2") },
	}, shard
}

// scripted is a connection whose client has sent all that it will.
type scripted struct {
	net.Conn
	in  io.Reader
	out bytes.Buffer
}

func (c *scripted) Read(p []byte) (int, error)  { return c.in.Read(p) }
func (c *scripted) Write(p []byte) (int, error) { return c.out.Write(p) }

func converse(ctx context.Context, server *Server, requests string) string {
	near, far := net.Pipe()
	defer near.Close()
	defer far.Close()
	conn := &scripted{Conn: near, in: strings.NewReader(requests)}
	server.Serve(ctx, conn)
	return conn.out.String()
}

func TestAnswers(t *testing.T) {
	const address, failover = "SENTINEL get-master-addr-by-name mymaster\n", "SENTINEL FAILOVER mymaster\n"
	open := func(s *fakeShard) { s.settings.Sentinel.NoPassword = true }
	noPassword := func(s *fakeShard) { s.settings.Users[0] = agentapi.User{Name: "default", Password: "nopass"} }
	cutOff := func(s *fakeShard) { s.isCutOff = true }
	exposed := func(s *fakeShard) {
		s.primary.Announced = agentapi.Endpoint{Host: "lb.test", Port: 30001}
		s.settings.Announce = agentapi.Announce{InUse: true, Endpoints: map[string]agentapi.Endpoint{"p": {}}}
	}
	for _, tt := range []struct {
		name, requests, lastReply string
		setUp                     func(*fakeShard)
		failovers                 int
	}{
		{name: "no login", requests: address, lastReply: "-NOAUTH"},
		{name: "a retiring password", requests: "AUTH old\n" + address, lastReply: "10.0.0.1"},
		{name: "another user", requests: "AUTH app app-pw\n" + address, lastReply: "10.0.0.1"},
		{name: "a user that is off", requests: "AUTH gone pw\n", lastReply: "-WRONGPASS"},
		{name: "the cluster's own user", requests: "AUTH slotkeeper-operator pw\n", lastReply: "-WRONGPASS"},
		{name: "an open Sentinel", setUp: open, requests: address, lastReply: "10.0.0.1"},
		{name: "a cluster without a password", setUp: noPassword, requests: address, lastReply: "10.0.0.1"},

		{name: "a failover", requests: "AUTH pw\n" + failover, lastReply: "+OK", failovers: 1},
		{name: "a failover by another user", requests: "AUTH app app-pw\n" + failover, lastReply: "-NOPERM"},
		{name: "a failover by anyone", setUp: open, requests: failover, lastReply: "-NOPERM"},
		{
			name: "a failover with any password", setUp: noPassword,
			requests: "AUTH x\n" + failover, lastReply: "-NOPERM",
		},
		{
			name: "a failover with no replica", setUp: func(s *fakeShard) { s.replica.IsLinked = false },
			requests: "AUTH pw\n" + failover, lastReply: "-NOGOODSLAVE",
		},
		{
			name: "a replica that is not linked", setUp: func(s *fakeShard) { s.replica.IsLinked = false },
			requests: "AUTH pw\nSENTINEL REPLICAS mymaster\n", lastReply: "s_down",
		},

		{name: "no address when cut off", setUp: cutOff, requests: "AUTH pw\n" + address, lastReply: "-IDONTKNOW"},
		{name: "no master", setUp: cutOff, requests: "AUTH pw\nSENTINEL MASTER mymaster\n", lastReply: "-IDONTKNOW"},
		{name: "no masters", setUp: cutOff, requests: "AUTH pw\nSENTINEL MASTERS\n", lastReply: "*0\r\n"},
		{name: "none in INFO", setUp: cutOff, requests: "AUTH pw\nINFO\n", lastReply: "sentinel_masters:0"},
		{name: "no quorum", setUp: cutOff, requests: "AUTH pw\nSENTINEL CKQUORUM mymaster\n", lastReply: "-NOQUORUM"},
		{
			name: "an outside address", setUp: exposed,
			requests: "AUTH pw\n" + address, lastReply: "lb.test\r\n$5\r\n30001",
		},
		{
			name: "no inside ones", setUp: exposed,
			requests: "AUTH pw\nSENTINEL SENTINELS mymaster\n", lastReply: "*0\r\n",
		},

		{name: "many words", requests: "*65\r\nPING\n", lastReply: "invalid multibulk length"},
		{name: "a long word", requests: "*1\r\n$16385\r\nPING\n", lastReply: "invalid bulk length"},
		{name: "a long line", requests: strings.Repeat("x", 2000), lastReply: "too big inline request"},
		{name: "a line break", setUp: open, requests: "*1\r\n$6\r\na\r\n+OK\r\n", lastReply: "'a  +OK'"},
		{
			name: "many subscriptions", setUp: open, lastReply: "may have 64 subscriptions",
			requests: "SUBSCRIBE a\nSUBSCRIBE " + strings.Repeat("b ", 64) + "\n",
		},
	} {
		server, shard := newServer()
		if tt.setUp != nil {
			tt.setUp(shard)
		}
		got := strings.TrimPrefix(converse(t.Context(), server, tt.requests), "+OK\r\n")
		if !strings.Contains(got, tt.lastReply) || shard.failovers != tt.failovers {
			t.Errorf("%s: got %q and %d failovers, want %q", tt.name, got, shard.failovers, tt.lastReply)
		}
		if shard.isCutOff && strings.Contains(got, shard.primary.IP) {
			t.Errorf("%s: a stale primary is named in %q", tt.name, got)
		}
	}
}

func connect(ctx context.Context, server *Server) net.Conn {
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		server.Serve(ctx, far)
	}()
	return near
}

func TestConnectionsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, _ := newServer()
		stalled := connect(t.Context(), server)
		_, _ = io.WriteString(stalled, "AUTH pw\n") // it never reads the reply
		for range MaxClients - 1 {
			connect(t.Context(), server)
		}
		synctest.Wait()
		if refusal, _ := io.ReadAll(connect(t.Context(), server)); !bytes.Contains(refusal, []byte("max number")) {
			t.Errorf("one client too many got %q", refusal)
		}
		time.Sleep(loginTime + time.Second)
		if left := server.countClients(); left > 0 {
			t.Errorf("%d clients have stayed without a login, or without reading", left)
		}
	})
}

func FuzzRepliesAreWellFormed(f *testing.F) {
	f.Add("*2\r\n$4\r\nAUTH\r\n$2\r\npw\r\nSENTINEL masters\r\nsentinel replicas mymaster\nINFO\nROLE\nCLIENT LIST\n")
	f.Add("HELLO 3 AUTH default pw SETNAME x\nPSUBSCRIBE * [\nPING\nSENTINEL sentinels mymaster\nPUNSUBSCRIBE\nQUIT\n")
	f.Add("SENTINEL FAILOVER mymaster\n*-1\r\n*1\r\n$-1\r\n")
	f.Fuzz(func(t *testing.T, requests string) {
		server, shard := newServer()
		shard.settings.Sentinel.NoPassword = len(requests)%2 == 0
		replies := resp.NewReader(strings.NewReader(converse(t.Context(), server, requests)), resp.Limits{})
		var err error
		for err == nil {
			_, err = replies.Read()
		}
		if err != io.EOF { //nolint:errorlint // only a bare one means that the replies were whole
			t.Error(err)
		}
		if shard.failovers > 0 && !strings.Contains(requests, "pw") && !strings.Contains(requests, "old") {
			t.Error("there was a failover without a password")
		}
	})
}
