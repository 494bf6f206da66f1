//go:build servers

package resp_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"math"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/resp"
	"github.com/slotkeeper/slotkeeper/test/servers"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func dial(t testing.TB, addr string, options resp.Options) *resp.Conn {
	t.Helper()
	conn, err := resp.Dial(t.Context(), addr, options)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func inBothProtocols(t *testing.T, test func(*testing.T, *servers.Server, resp.Options)) {
	t.Helper()
	for name, options := range map[string]resp.Options{"RESP2": {}, "RESP3": {RESP3: true}} {
		t.Run(name, func(t *testing.T) { test(t, servers.Start(t, servers.AllowDebug(t)...), options) })
	}
}

// show writes a reply as text, whatever its shape.
func show(v resp.Value) string {
	if elements, err := v.Elements(); err == nil {
		var shown []string
		for _, element := range elements {
			shown = append(shown, show(element))
		}
		return fmt.Sprint(shown)
	}
	if text, err := v.Text(); err == nil {
		return text
	}
	if truth, err := v.Bool(); err == nil {
		return map[bool]string{true: "1", false: "0"}[truth]
	}
	return "<" + v.Kind().String() + ">"
}

func TestOnServerRepliesOfEveryType(t *testing.T) {
	inBothProtocols(t, func(t *testing.T, server *servers.Server, options resp.Options) {
		const binary = "a\r\n\x00日本\xff"
		conn := dial(t, server.Addr, options)
		for _, tt := range []struct {
			command resp.Command
			want    string
		}{
			{resp.Command{"SET", binary, binary}, "OK"},
			{resp.Command{"APPEND", "empty", ""}, "0"},
			{resp.Command{"MGET", binary, "empty", "missing"}, "[" + binary + "  <null>]"},
			{resp.Command{"INCRBY", "n", fmt.Sprint(math.MaxInt64)}, fmt.Sprint(math.MaxInt64)},
			{resp.Command{"LPOP", "missing", "1"}, "<null>"},
			{resp.Command{"MULTI"}, "OK"},
			{resp.Command{"INCR", "n"}, "QUEUED"},
			{resp.Command{"SMEMBERS", "missing"}, "QUEUED"},
			{resp.Command{"CONFIG", "GET", "port"}, "QUEUED"},
			{resp.Command{"EXEC"}, "[<error> [] [port 7000]]"},
			{resp.Command{"DEBUG", "PROTOCOL", "bignum"}, "1234567999999999999999999999999999999"},
			{resp.Command{"DEBUG", "PROTOCOL", "verbatim"}, "This is a verbatim\nstring"},
			{resp.Command{"DEBUG", "PROTOCOL", "true"}, "1"},
			{resp.Command{"DEBUG", "PROTOCOL", "attrib"}, "Some real reply following the attribute"},
			{resp.Command{"ZINCRBY", "z", "1.5", "m"}, "1.5"},
		} {
			if reply, err := conn.Do(t.Context(), tt.command...); err != nil || show(reply) != tt.want {
				t.Errorf("%q = %q, %v; want %q", tt.command, show(reply), err, tt.want)
			}
		}
		if got := server.Must("GET", binary); got != binary {
			t.Errorf("go-redis reads %q", got)
		}
		commands, err := conn.Do(t.Context(), "COMMAND")
		if list, _ := commands.Elements(); err != nil || fmt.Sprint(len(list)) != server.Must("COMMAND", "COUNT") {
			t.Errorf("COMMAND gave %d entries, %v", len(list), err)
		}
		if _, err := conn.Do(t.Context(), "LPUSH", "n", "x"); resp.ErrorCode(err) != "WRONGTYPE" {
			t.Errorf("a wrong type gave %v", err)
		}
	})
}

func TestOnServerLargePipeline(t *testing.T) {
	word := strings.Repeat("x", 1000)
	conn := dial(t, servers.Start(t).Addr, resp.Options{})
	replies, err := conn.Pipeline(t.Context(), slices.Repeat([]resp.Command{{"ECHO", word}}, 100_000)...)
	must(t, err)
	if len(replies) != 100_000 || show(replies[99_999]) != word {
		t.Errorf("got %d replies", len(replies))
	}
}

func TestOnServerDeadlineEndsABlockedCall(t *testing.T) {
	pool := resp.NewPool(servers.Start(t).Addr, 1, resp.Options{})
	defer pool.Close()
	_, err := pool.Do(t.Context(), "PING")
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := pool.Do(ctx, "BLPOP", "never", "0"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	if reply, err := pool.Do(t.Context(), "PING"); show(reply) != "PONG" {
		t.Errorf("the next call gave %v", err)
	}
}

func TestOnServerLogin(t *testing.T) {
	inBothProtocols(t, func(t *testing.T, server *servers.Server, options resp.Options) {
		server.Must("ACL", "SETUSER", "app", "on", ">p ü", "+@all")
		options.Username = "app"
		options.Password = "p ü"
		if reply, err := dial(t, server.Addr, options).Do(t.Context(), "ACL", "WHOAMI"); show(reply) != "app" {
			t.Errorf("logged in as %s, %v", show(reply), err)
		}
		options.Password = "guess"
		_, err := resp.Dial(t.Context(), server.Addr, options)
		if resp.ErrorCode(err) != "WRONGPASS" || strings.Contains(err.Error(), "guess") {
			t.Errorf("a wrong password gave %v", err)
		}
	})
}

func TestOnServerSubscription(t *testing.T) {
	inBothProtocols(t, func(t *testing.T, server *servers.Server, options resp.Options) {
		s := resp.NewSubscription(dial(t, server.Addr, options))
		expect := func(want resp.Message) {
			t.Helper()
			if got, err := s.Receive(t.Context()); err != nil || got != want {
				t.Fatalf("received %+v, %v; want %+v", got, err, want)
			}
		}
		must(t, s.Send(t.Context(), "SUBSCRIBE", "news"))
		must(t, s.Send(t.Context(), "PSUBSCRIBE", "n*"))
		must(t, s.Send(t.Context(), "PING", "hi"))
		expect(resp.Message{Kind: "subscribe", Channel: "news", Count: 1})
		expect(resp.Message{Kind: "psubscribe", Channel: "n*", Count: 2})
		expect(resp.Message{Kind: "pong", Payload: "hi"})
		idle, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		if _, err := s.Receive(idle); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("an idle wait gave %v", err)
		}
		server.Must("PUBLISH", "news", "a\r\nb")
		expect(resp.Message{Kind: "message", Channel: "news", Payload: "a\r\nb"})
		expect(resp.Message{Kind: "pmessage", Pattern: "n*", Channel: "news", Payload: "a\r\nb"})
	})
}

func TestOnServerPoolIsBoundedAndReplacesDeadConnections(t *testing.T) {
	server := servers.Start(t)
	pool := resp.NewPool(server.Addr, 3, resp.Options{})
	defer pool.Close()
	for range 2 {
		var callers sync.WaitGroup
		for range 50 {
			callers.Go(func() {
				if _, err := pool.Do(t.Context(), "INCR", "n"); err != nil {
					t.Error(err)
				}
			})
		}
		callers.Wait()
		killed := server.Must("CLIENT", "KILL", "TYPE", "normal")
		if !slices.Contains([]string{"1", "2", "3"}, killed) {
			t.Errorf("the pool had %s connections", killed)
		}
	}
	if n := server.Must("GET", "n"); n != "100" {
		t.Errorf("100 increments gave %s", n)
	}
}

// selfSignedPEM returns a certificate for a DNS name, followed by its private key.
func selfSignedPEM(t *testing.T, name string) []byte {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotAfter:     time.Now().Add(time.Hour),
		DNSNames:     []string{name},
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return slices.Concat(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	)
}

func TestOnServerTLS(t *testing.T) {
	certAndKey := selfSignedPEM(t, "cache.test")
	file := filepath.Join(t.TempDir(), "tls.pem")
	must(t, os.WriteFile(file, certAndKey, 0o600))
	server := servers.Start(t,
		"--tls-port", "7001",
		"--tls-cert-file", file,
		"--tls-key-file", file,
		"--tls-auth-clients", "no",
	)
	host, _, _ := net.SplitHostPort(server.Addr)
	tlsAddr := host + ":7001"
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certAndKey)

	conn := dial(t, tlsAddr, resp.Options{TLS: &tls.Config{RootCAs: roots, ServerName: "cache.test"}})
	if reply, err := conn.Do(t.Context(), "PING"); show(reply) != "PONG" {
		t.Errorf("PING gave %v", err)
	}
	_, err := resp.Dial(t.Context(), tlsAddr, resp.Options{TLS: &tls.Config{RootCAs: roots}})
	if !errors.As(err, new(x509.HostnameError)) {
		t.Errorf("a certificate for another name gave %v", err)
	}
}

func BenchmarkPipelinedGet(b *testing.B) {
	const depth = 100
	server := servers.Start(b)
	ctx := b.Context()
	server.Must("SET", "key", strings.Repeat("v", 100))
	b.Run("resp", func(b *testing.B) {
		conn := dial(b, server.Addr, resp.Options{})
		for b.Loop() {
			commands := make([]resp.Command, depth)
			for i := range commands {
				commands[i] = resp.Command{"GET", "key"}
			}
			_, err := conn.Pipeline(ctx, commands...)
			must(b, err)
		}
	})
	b.Run("go-redis", func(b *testing.B) {
		for b.Loop() {
			pipe := server.Pipeline()
			for range depth {
				pipe.Get(ctx, "key")
			}
			_, err := pipe.Exec(ctx)
			must(b, err)
		}
	})
}
