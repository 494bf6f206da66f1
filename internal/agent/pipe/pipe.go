// Package pipe accepts TCP connections, and joins them to others.
package pipe

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"time"
)

const dialTimeout = 2 * time.Second

// Listen calls serve with each connection, in a goroutine of its own, and closes the connection afterwards. It goes on
// until the listener is closed, even after the context has ended.
func Listen(ctx context.Context, address string, serve func(context.Context, net.Conn)) (net.Listener, error) {
	ctx = context.WithoutCancel(ctx)
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil {
				slog.Warn("Could not accept a connection", "cause", err)
				time.Sleep(time.Second)
				continue
			}
			go func() {
				defer conn.Close()
				serve(ctx, conn)
			}()
		}
	}()
	return listener, nil
}

// Join copies between a client and the server at an address, until the server has no more to say or the client's
// connection fails. The client is told of no error: it dials again.
func Join(ctx context.Context, client net.Conn, address string) {
	server, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		if _, err := io.Copy(server, client); errors.Is(err, net.ErrClosed) {
			server.Close()
		}
		_ = server.(*net.TCPConn).CloseWrite()
	}()
	// The server's side is read to its end, so that the last writes of a server that has crashed still arrive.
	_, _ = io.Copy(client, server)
}
