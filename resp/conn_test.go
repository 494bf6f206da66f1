package resp

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

// faultyServer returns options that connect to a fake server. The server answers over a pipe with no buffer, so it
// reads nothing while a reply is waiting. It closes the connection if answer returns "".
func faultyServer(answer func(command []string) string) Options {
	return Options{Dial: func(context.Context, string) (net.Conn, error) {
		client, server := net.Pipe()
		go func() {
			defer server.Close()
			in := NewReader(server, Limits{})
			for {
				frame, err := in.Read()
				if err != nil {
					return
				}
				command, _ := frame.Strings()
				reply := answer(command)
				if _, err := io.WriteString(server, reply); err != nil || reply == "" {
					return
				}
			}
		}()
		return client, nil
	}}
}

func mustDial(t *testing.T, options Options) *Conn {
	t.Helper()
	c, err := Dial(t.Context(), "pipe", options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func TestLargePipelineDoesNotDeadlock(t *testing.T) {
	c := mustDial(t, faultyServer(func(command []string) string { return "+" + command[1] + "\r\n" }))
	word := strings.Repeat("x", 1000)
	replies, err := c.Pipeline(t.Context(), slices.Repeat([]Command{{"ECHO", word}}, 5000)...)
	if err != nil || len(replies) != 5000 || replies[4999].text != word {
		t.Fatalf("got %d replies, %v", len(replies), err)
	}
}

func TestMaxTotalCountsAWholePipeline(t *testing.T) {
	options := faultyServer(func(command []string) string { return "+" + command[1] + "\r\n" })
	options.Limits.MaxTotal = 1000
	echo := Command{"ECHO", strings.Repeat("x", 600)}
	c := mustDial(t, options)
	for range 2 {
		if _, err := c.Pipeline(t.Context(), echo); err != nil {
			t.Errorf("one reply: %v", err)
		}
	}
	c.AllowOnce(2000)
	if _, err := c.Pipeline(t.Context(), echo, echo); err != nil {
		t.Errorf("two replies, with an allowance: %v", err)
	}
	_, err := c.Pipeline(t.Context(), echo, echo)
	if err == nil || !strings.Contains(err.Error(), "over the limit of 1000 bytes") {
		t.Errorf("two replies: %v", err)
	}
}

func TestCancellationClosesTheConnection(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	c := mustDial(t, faultyServer(func([]string) string {
		cancel()
		return "$5\r\nha"
	}))
	if _, err := c.Do(ctx, "GET", "k"); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled call: %v", err)
	}
	if _, err := c.Do(t.Context(), "GET", "k"); !errors.Is(err, ErrClosed) {
		t.Errorf("next call: %v, want ErrClosed", err)
	}
}

func TestRefusedCallsLeaveTheConnectionUsable(t *testing.T) {
	c := mustDial(t, faultyServer(func([]string) string { return "-LOADING wait\r\n" }))
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := c.Do(ended, "PING"); !errors.Is(err, context.Canceled) {
		t.Errorf("ended context: %v", err)
	}
	if _, err := c.Do(t.Context()); !errors.Is(err, ErrEmptyCommand) {
		t.Errorf("empty command: %v", err)
	}
	for range 2 {
		if _, err := c.Do(t.Context(), "PING"); ErrorCode(err) != "LOADING" {
			t.Errorf("error reply: %v", err)
		}
	}
}

func TestPushesAreNotTakenForReplies(t *testing.T) {
	options := faultyServer(func([]string) string { return ">1\r\n+invalidate\r\n:7\r\n" })
	pushes := 0
	options.OnPush = func(Value) { pushes++ }
	reply, err := mustDial(t, options).Do(t.Context(), "INCR", "k")
	if err != nil || reply.number != 7 || pushes != 1 {
		t.Errorf("got %+v, %v and %d pushes", reply, err, pushes)
	}
}

func TestPoolNeverResends(t *testing.T) {
	var received atomic.Int32
	pool := NewPool("pipe", 1, faultyServer(func([]string) string {
		received.Add(1)
		return ""
	}))
	defer pool.Close()
	if _, err := pool.Do(t.Context(), "INCR", "k"); err == nil || received.Load() != 1 {
		t.Errorf("sent %d times, and gave %v", received.Load(), err)
	}
}

func TestPoolIsBounded(t *testing.T) {
	pool := NewPool("pipe", 1, faultyServer(func([]string) string { return "+OK\r\n" }))
	err := pool.With(t.Context(), func(*Conn) error {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := pool.Do(ctx, "PING")
		return err
	})
	if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "wait for a connection") {
		t.Errorf("second caller: %v, want it to wait", err)
	}
	pool.Close()
	if _, err := pool.Do(t.Context(), "PING"); !errors.Is(err, ErrClosed) {
		t.Errorf("closed pool: %v", err)
	}
}

func TestPoolThatCannotDialWaitsForAConnectionThatIsLentOut(t *testing.T) {
	options := faultyServer(func(command []string) string { return "+" + command[len(command)-1] + "\r\n" })
	dial, dialled := options.Dial, false
	refused := make(chan struct{}, 2)
	options.Dial = func(ctx context.Context, address string) (net.Conn, error) {
		if dialled {
			refused <- struct{}{}
			return nil, errors.New("max number of clients reached")
		}
		dialled = true
		return dial(ctx, address)
	}
	// The clock of the bubble stands still until every goroutine waits.
	synctest.Test(t, func(t *testing.T) {
		pool := NewPool("pipe", 2, options)
		defer pool.Close()
		if pool.KeepAlive(t.Context()) || dialled {
			t.Error("an empty pool claims a connection")
		}
		second := make(chan error)
		ownErr := pool.With(t.Context(), func(*Conn) error {
			_, err := pool.Do(t.Context(), "PING") // this one waits for itself
			go func() {
				_, err := pool.Do(t.Context(), "PING")
				second <- err
			}()
			synctest.Wait()
			return err
		})
		if err := <-second; err != nil || ownErr == nil || len(refused) != 2 || !pool.KeepAlive(t.Context()) {
			t.Errorf("after %d refusals, the second caller got %v, and the first %v", len(refused), err, ownErr)
		}
	})
}

func TestPoolKeepsOneIdleConnectionAndNoBuffers(t *testing.T) {
	pool := NewPool("pipe", 2, faultyServer(func([]string) string { return "+OK\r\n" }))
	defer pool.Close()
	ping := func(*Conn) error {
		_, err := pool.Do(t.Context(), "PING")
		return err
	}
	if err := pool.With(t.Context(), ping); err != nil || len(pool.idle) != 2 {
		t.Fatalf("%d connections are idle: %v", len(pool.idle), err)
	}
	pool.CloseSpare()
	if len(pool.idle) != 1 || pool.idle[0].writer != nil || pool.idle[0].reader.in != nil {
		t.Errorf("the idle connections are %+v", pool.idle)
	}
	if err := ping(nil); err != nil {
		t.Error(err)
	}
}
