package resp

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
)

// Options says how to connect. The zero value is plain TCP and RESP2, with no login.
type Options struct {
	// Username is the ACL user, or empty for the default user.
	Username string
	Password string
	// RESP3 switches the connection to version 3 of the protocol.
	RESP3 bool
	// TLS turns TLS on. Without a ServerName, the host of the address is verified.
	TLS    *tls.Config
	Limits Limits
	// Dial replaces the TCP dialer, for tunnels and Unix sockets.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// OnPush is given the RESP3 pushes that arrive among replies. Without it they are dropped.
	OnPush func(Value)
}

// Dial connects to a "host:port" address and logs in. The context bounds only this call.
func Dial(ctx context.Context, address string, options Options) (*Conn, error) {
	dial := options.Dial
	if dial == nil {
		dial = func(ctx context.Context, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		}
	}
	socket, err := dial(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("connect to %s: %w", address, err)
	}
	stream := socket
	if options.TLS != nil {
		stream, err = startTLS(ctx, socket, address, options.TLS)
		if err != nil {
			_ = socket.Close()
			return nil, fmt.Errorf("start TLS with %s: %w", address, err)
		}
	}
	c := &Conn{
		address: address,
		socket:  socket,
		stream:  stream,
		reader:  NewReader(stream, options.Limits),
		writer:  bufio.NewWriterSize(stream, bufferSize),
		onPush:  options.OnPush,
	}
	if greeting := options.greeting(); greeting != nil {
		if _, err := c.Do(ctx, greeting...); err != nil {
			_ = c.Close()
			return nil, fmt.Errorf("log in to %s: %w", address, err)
		}
	}
	return c, nil
}

func startTLS(ctx context.Context, socket net.Conn, address string, config *tls.Config) (net.Conn, error) {
	if config.ServerName == "" {
		config = config.Clone()
		config.ServerName, _, _ = net.SplitHostPort(address) // a malformed address leaves the name empty
	}
	stream := tls.Client(socket, config)
	return stream, stream.HandshakeContext(ctx)
}

// greeting returns the command that logs in and selects the protocol, or nil if neither is needed.
func (o Options) greeting() Command {
	var login Command
	if o.Username != "" || o.Password != "" {
		login = Command{"AUTH", cmp.Or(o.Username, "default"), o.Password}
	}
	if o.RESP3 {
		return append(Command{"HELLO", "3"}, login...)
	}
	return login
}
