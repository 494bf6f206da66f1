package resp

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// Pool shares a bounded number of connections to one server. It dials when it needs to, and checks an
// idle connection before it sends on it, so that a dead one is replaced without resending anything.
// If the server takes no new connection, as at maxclients, it waits a moment for one that is lent out.
type Pool struct {
	address string
	options Options
	// inUse is a semaphore that holds one element for each connection that is lent out.
	inUse chan struct{}

	mu     sync.Mutex
	idle   []*Conn
	closed bool
	// lent counts the connections that are lent out. Returned, if anyone waits on it, is closed when one comes back.
	lent     int
	returned chan struct{}
}

// returnWait is how long a caller who cannot dial waits for a connection to come back. The caller may itself be the one
// who has it.
const returnWait = 250 * time.Millisecond

// NewPool returns a pool of at most size connections, and at least one.
func NewPool(address string, size int, options Options) *Pool {
	return &Pool{address: address, options: options, inUse: make(chan struct{}, max(size, 1))}
}

// Do is [Conn.Do] on one of the pool's connections.
func (p *Pool) Do(ctx context.Context, command ...string) (reply Value, err error) {
	err = p.With(ctx, func(c *Conn) error {
		reply, err = c.Do(ctx, command...)
		return err
	})
	return reply, err
}

// Pipeline is [Conn.Pipeline] on one of the pool's connections.
func (p *Pool) Pipeline(ctx context.Context, commands ...Command) (replies []Value, err error) {
	err = p.With(ctx, func(c *Conn) error {
		replies, err = c.Pipeline(ctx, commands...)
		return err
	})
	return replies, err
}

// With waits for a connection and lends it to use, for exchanges such as WATCH that span several
// calls. If use leaves state on the connection, use must close the connection.
func (p *Pool) With(ctx context.Context, use func(*Conn) error) error {
	select {
	case p.inUse <- struct{}{}:
		defer func() { <-p.inUse }()
	case <-ctx.Done():
		return fmt.Errorf("wait for a connection to %s: %w", p.address, ctx.Err())
	}
	c, err := p.take(ctx)
	if err != nil {
		return err
	}
	defer p.giveBack(c)
	return use(c)
}

// Close closes the idle connections now, and the others as they come back.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.idle {
		_ = c.Close()
	}
	p.idle = nil
	p.closed = true
}

// CloseSpare closes all idle connections but the one that was used last.
func (p *Pool) CloseSpare() {
	p.mu.Lock()
	defer p.mu.Unlock()
	spare := max(len(p.idle)-1, 0)
	for _, c := range p.idle[:spare] {
		_ = c.Close()
	}
	p.idle = slices.Delete(p.idle, 0, spare)
}

// KeepAlive sends a PING on an idle connection, so that no idle timeout ends it, and reports whether the pool still has
// any connection. It never dials.
func (p *Pool) KeepAlive(ctx context.Context) (connected bool) {
	if c, _ := p.popIdle(); c != nil { // a closed pool has none
		_, _ = c.Do(ctx, "PING") // a failure closes the connection, and an error reply does no harm
		p.giveBack(c)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.idle) > 0 || p.lent > 0
}

// take returns an idle connection that is still alive, or else a new one, or else the next that comes back.
func (p *Pool) take(ctx context.Context) (*Conn, error) {
	c, err := p.takeIdle(ctx)
	if c != nil || err != nil {
		return c, err
	}
	c, dialErr := Dial(ctx, p.address, p.options)
	if dialErr == nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.lent++
		return c, nil
	}
	waiting, cancel := context.WithTimeout(ctx, returnWait)
	defer cancel()
	for p.awaitIdle(waiting) {
		if c, err := p.takeIdle(ctx); c != nil || err != nil {
			return c, err
		}
	}
	return nil, dialErr
}

// takeIdle returns an idle connection that is still alive, or nil.
func (p *Pool) takeIdle(ctx context.Context) (*Conn, error) {
	for {
		c, err := p.popIdle()
		if c == nil || c.alive(ctx) {
			return c, err
		}
		_ = c.Close()
		p.giveBack(c)
	}
}

// awaitIdle waits for a connection to come back, and reports whether one may be idle.
func (p *Pool) awaitIdle(ctx context.Context) bool {
	p.mu.Lock()
	hasIdle, hasLent := len(p.idle) > 0, p.lent > 0
	if p.returned == nil {
		p.returned = make(chan struct{})
	}
	returned := p.returned
	p.mu.Unlock()
	if hasIdle || !hasLent {
		return hasIdle && ctx.Err() == nil
	}
	select {
	case <-returned:
		return true
	case <-ctx.Done():
		return false
	}
}

// popIdle lends out the most recently used idle connection. It returns nil if there is none.
func (p *Pool) popIdle() (c *Conn, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, fmt.Errorf("%s: %w", p.address, ErrClosed)
	}
	if last := len(p.idle) - 1; last >= 0 {
		c = p.idle[last]
		p.idle = p.idle[:last]
		p.lent++
		c.takeBuffers()
	}
	return c, nil
}

func (p *Pool) giveBack(c *Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lent--
	if p.returned != nil {
		close(p.returned)
		p.returned = nil
	}
	if p.closed || c.closed.Load() {
		_ = c.Close()
		return
	}
	c.releaseBuffers()
	p.idle = append(p.idle, c)
}

// alive reports whether an idle connection can be used. It sends a PING only if the socket is not known to be quiet.
func (c *Conn) alive(ctx context.Context) bool {
	if c.reader.in.Buffered() == 0 && isQuiet(c.socket) {
		return true
	}
	// The PING has an argument for the server to echo, because a stray reply could pass for a plain PONG.
	const word = "alive?"
	reply, err := c.Do(ctx, "PING", word)
	return err == nil && reply.text == word
}
