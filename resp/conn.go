package resp

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"time"
)

// Conn is one connection to a server.
type Conn struct {
	address string
	// stream is the socket, or TLS on top of it.
	socket, stream net.Conn
	reader         *Reader
	writer         *bufio.Writer
	onPush         func(Value)
	closed         atomic.Bool
	// allowance is the limit that AllowOnce has set for the next command or pipeline, or zero.
	allowance int
}

// AllowOnce raises [Limits.MaxTotal] for the next command or pipeline only.
func (c *Conn) AllowOnce(total int) { c.allowance = total }

// Do sends one command and returns its reply. An error reply is also returned as an [*Error].
func (c *Conn) Do(ctx context.Context, command ...string) (Value, error) {
	var reply [1]Value
	if err := c.exchange(ctx, []Command{command}, reply[:]); err != nil {
		return Value{}, err
	}
	return reply[0], reply[0].Err()
}

// Pipeline sends the commands together and returns one reply for each. Error replies stay in their
// places: see [Value.Err] and [FirstError].
func (c *Conn) Pipeline(ctx context.Context, commands ...Command) ([]Value, error) {
	replies := make([]Value, len(commands))
	if err := c.exchange(ctx, commands, replies); err != nil {
		return nil, err
	}
	return replies, nil
}

// FirstError returns the first error reply, or nil.
func FirstError(replies []Value) error {
	for _, reply := range replies {
		if err := reply.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Close closes the connection, and ends a call that is in progress.
func (c *Conn) Close() error {
	if c.closed.Swap(true) {
		return nil
	}
	return c.socket.Close()
}

// exchange sends the commands, and stores one reply for each in replies.
func (c *Conn) exchange(ctx context.Context, commands []Command, replies []Value) error {
	if err := checkCommands(commands); err != nil {
		return err
	}
	return c.runOrClose(ctx, c.socket.SetDeadline, func() error {
		if fitsSocket(commands) {
			if err := writeCommands(c.writer, commands); err != nil {
				return err
			}
			return c.readReplies(replies)
		}
		// A server may stop reading until its replies are taken, so read while writing.
		written := make(chan error, 1)
		go func() { written <- writeCommands(c.writer, commands) }()
		if err := c.readReplies(replies); err != nil {
			_ = c.Close() // this also ends the goroutine that writes
			return cmp.Or(err, <-written)
		}
		return <-written
	})
}

func (c *Conn) readReplies(replies []Value) error {
	c.reader.resetBudget(c.allowance)
	c.allowance = 0
	for i := 0; i < len(replies); {
		reply, err := c.reader.next()
		switch {
		case err != nil:
			return err
		case reply.kind != Push:
			replies[i] = reply
			i++
		case c.onPush != nil:
			c.onPush(reply)
		}
	}
	return nil
}

// runOrClose runs I/O that must not be left half done. If work fails, it closes the connection, because a late reply
// would be mistaken for the reply to the next command.
func (c *Conn) runOrClose(ctx context.Context, setDeadline func(time.Time) error, work func() error) error {
	if c.closed.Load() {
		return fmt.Errorf("%s: %w", c.address, ErrClosed)
	}
	if err := ctx.Err(); err != nil {
		return fmt.Errorf("%s: %w", c.address, err)
	}
	if err := interruptible(ctx, setDeadline, work); err != nil {
		_ = c.Close()
		return fmt.Errorf("exchange with %s: %w", c.address, err)
	}
	return nil
}

// interruptible runs work, and makes its I/O fail with the context's error when the context ends.
func interruptible(ctx context.Context, setDeadline func(time.Time) error, work func() error) error {
	if ctx.Done() == nil {
		return work()
	}
	interrupted := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		// A deadline in the past ends any blocked I/O. Setting it fails only if the socket is closed already.
		_ = setDeadline(time.Unix(1, 0))
		close(interrupted)
	})
	err := work()
	stoppedInTime := stop()
	if stoppedInTime {
		return err
	}
	<-interrupted
	if err != nil {
		err = ctx.Err()
	}
	_ = setDeadline(time.Time{}) // clear the deadline, as the connection may still be usable
	return err
}
