// Package servers runs real servers on loopback, for tests. It uses the first server on PATH.
package servers

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/engine"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// Server is one process, which ends with its test.
type Server struct {
	*redis.Client
	Addr, Dir string

	t     testing.TB
	args  []string
	kill  context.CancelFunc
	ended <-chan struct{}
	// output is what the server has printed, as it does about a file that it cannot load.
	output bytes.Buffer
	// finalLog is the log as it was when the test ended.
	finalLog string
}

// Program returns the path of "server" or "cli", of whichever engine is on PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, product := range []string{"valkey", "redis"} {
		if path, err := exec.LookPath(product + "-" + name); err == nil {
			return path
		}
	}
	t.Fatalf("there is no redis-%s or valkey-%s on PATH: run 'make test-servers'", name, name)
	return ""
}

var findEngine = sync.OnceValues(func() (engine.Program, error) { return engine.Find(context.Background()) })

// Engine returns the product and version of the server on PATH.
func Engine(t testing.TB) redisadmin.Engine {
	t.Helper()
	program, err := findEngine()
	if err != nil {
		t.Fatal(err)
	}
	return program.Engine
}

// AllowDebug returns the arguments with which a server takes the DEBUG command.
func AllowDebug(t testing.TB) []string {
	if !Engine(t).AtLeast(7, 0) {
		return nil
	}
	return []string{"--enable-debug-command", "yes"}
}

var started atomic.Int32

// NewHost returns a loopback address that no other server has, so that ports never collide.
func NewHost() string {
	n := int(started.Add(1)) + os.Getpid()%200*250
	return fmt.Sprintf("127.%d.%d.%d", 1+os.Getpid()/200%250, n/250%256, 1+n%250)
}

// Start runs a server with extra arguments, and waits until it answers.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	s := newServer(t, args)
	s.Restart()
	return s
}

// StartFrom runs a server that loads an RDB file. If the server cannot, it returns nil and what it said.
func StartFrom(t testing.TB, rdb []byte, args ...string) (s *Server, log string) {
	t.Helper()
	s = newServer(t, args)
	if err := os.WriteFile(filepath.Join(s.Dir, "dump.rdb"), rdb, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := s.launch(); err != nil {
		s.Kill()
		return nil, s.Log() + s.output.String()
	}
	return s, ""
}

func newServer(t testing.TB, args []string) *Server {
	host := NewHost()
	s := &Server{t: t, Addr: net.JoinHostPort(host, "7000"), Dir: t.TempDir()}
	s.args = append([]string{
		"--bind", host, "--port", "7000", "--dir", s.Dir,
		"--logfile", "log", "--save", "", "--protected-mode", "no",
	}, args...)
	s.Client = redis.NewClient(&redis.Options{Addr: s.Addr, DialerRetries: 1, ReadTimeout: time.Minute})
	t.Cleanup(func() {
		_ = s.Close()
		s.Kill()
		s.finalLog = s.Log() // the test's next cleanup removes the folder
	})
	return s
}

// StartNode runs a server in cluster mode, set up as the agent would.
func StartNode(t testing.TB, args ...string) *Server {
	t.Helper()
	return Start(t, append([]string{
		"--cluster-enabled", "yes", "--appendonly", "yes",
		"--repl-diskless-sync", "yes", "--repl-diskless-sync-delay", "0",
		"--cluster-allow-replica-migration", "no", "--cluster-require-full-coverage", "no",
	}, args...)...)
}

// StartSentinel runs a real Sentinel with some lines of configuration.
func StartSentinel(t testing.TB, config string) *Server {
	t.Helper()
	s := newServer(t, nil)
	host, _, _ := net.SplitHostPort(s.Addr) // newServer has joined it
	file := filepath.Join(s.Dir, "sentinel.conf")
	if err := os.WriteFile(file, []byte(config+"\nsentinel announce-ip "+host+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	s.args = slices.Concat([]string{file, "--sentinel"}, s.args)
	s.Restart()
	return s
}

// Restart starts a server that has been killed.
func (s *Server) Restart() {
	s.t.Helper()
	if err := datadir.Dir(s.Dir).CorrectNodesConf(Engine(s.t)); err != nil { // as the agent does
		s.t.Fatal(err)
	}
	if err := s.launch(); err != nil {
		s.t.Fatalf("the server did not start: %v\n%s", err, s.Log())
	}
}

// launch starts the process, and waits until it answers or ends.
func (s *Server) launch() error {
	s.t.Helper()
	host, _, _ := net.SplitHostPort(s.Addr) // newServer has joined it
	args := slices.Concat(s.args, []string{"--cluster-announce-ip", host})
	alive, kill := context.WithCancel(s.t.Context())
	cmd := exec.CommandContext(alive, Program(s.t, "server"), args...)
	// This makes stdout a pipe, so that Wait also waits for forked children, which hold the server's port and files.
	cmd.Stdout = &s.output
	killWithChildren(cmd)
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	running, markEnded := context.WithCancel(context.WithoutCancel(s.t.Context()))
	s.kill, s.ended = kill, running.Done()
	go func() {
		_ = cmd.Wait() // it reports the signal that ends every server
		markEnded()
	}()
	return witness.Await(running, 30*time.Second, func() error {
		if err := s.Ping(running).Err(); err != nil && !strings.Contains(err.Error(), "NOAUTH") {
			return err
		}
		return nil
	})
}

// Kill ends the process at once.
func (s *Server) Kill() {
	s.kill()
	<-s.ended
}

// Log returns what the server has logged.
func (s *Server) Log() string {
	log, _ := os.ReadFile(filepath.Join(s.Dir, "log")) // the file is gone once the test has ended
	return cmp.Or(string(log), s.finalLog)
}

// Must runs a command that has to work, and returns its reply as text.
func (s *Server) Must(args ...any) string {
	s.t.Helper()
	reply, err := s.Do(s.t.Context(), args...).Result()
	if err != nil {
		s.t.Fatalf("%s: %.80v: %v", s.Addr, args, err)
	}
	return fmt.Sprint(reply)
}

// logExcerpt returns the end of a server's log or, if the server has crashed, what led up to that and the stack trace.
func logExcerpt(log string) string {
	const length = 3000
	before, report, hasCrashed := strings.Cut(log, "BUG REPORT START")
	excerpt := before[max(len(before)-length, 0):]
	if hasCrashed {
		excerpt += report[:min(len(report), 2*length)]
	}
	return excerpt
}
