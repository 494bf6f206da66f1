package sentinel

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/resp"
)

// session is one client's connection.
type session struct {
	server *Server
	// conn is socket, with TLS if there is any.
	socket, conn net.Conn
	id           int64
	// published holds the messages that are yet to be sent.
	published chan message

	// mu is held while a command is answered or a message is sent, and guards the rest.
	mu       sync.Mutex
	protocol protocol
	settings agentapi.Settings
	name     string
	// user and password are those of the last login that worked. User is empty until then.
	user, password     string
	channels, patterns []string
}

func newSession(server *Server, socket, conn net.Conn) *session {
	return &session{server: server, socket: socket, conn: conn, protocol: resp2, published: make(chan message, 8)}
}

func (c *session) serve(ctx context.Context, settings agentapi.Settings) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c.settings = settings
	go c.keepDelivering(ctx)
	in := bufio.NewReaderSize(c.conn, maxLineBytes)
	for {
		command, err := readRequest(in)
		if violation, isViolation := errors.AsType[protocolError](err); isViolation {
			c.respond(func() reply { return failure("ERR %s", violation) })
		}
		if err != nil {
			return
		}
		if len(command) == 0 {
			continue
		}
		c.respond(func() reply { return c.answer(ctx, command) })
		if strings.EqualFold(command[0], "quit") {
			return
		}
	}
}

// respond sends what compose returns. A client that does not take it is disconnected.
func (c *session) respond(compose func() reply) {
	c.mu.Lock()
	defer c.mu.Unlock()
	text := compose()
	// Deadlines fail only on a socket that is closed, which the write then shows.
	_ = c.socket.SetWriteDeadline(time.Now().Add(writeTime))
	if c.mayAsk() {
		_ = c.socket.SetReadDeadline(time.Time{})
	}
	if _, err := io.WriteString(c.conn, string(text)); err != nil {
		c.socket.Close()
	}
}

// answer goes by the latest settings, unless they have ended the Sentinel, and with it this connection.
func (c *session) answer(ctx context.Context, command resp.Command) reply {
	if latest, err := c.server.Settings(); err == nil && latest.Sentinel != nil {
		c.settings = latest
	}
	name, args := strings.ToLower(command[0]), command[1:]
	switch {
	case name == "quit":
		return ok
	case c.isOnlyListening() && !isForListeners(name):
		return failure("ERR Can't execute '%.128s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
			"are allowed in this context", name)
	case name == "auth":
		return c.auth(args)
	case name == "hello":
		return c.hello(args)
	case !c.mayAsk():
		return failure("NOAUTH Authentication required.")
	}
	switch name {
	case "ping":
		return c.ping(args)
	case "role":
		return array(bulk("sentinel"), array(bulk(c.settings.Sentinel.MasterName)))
	case "info":
		return c.info(ctx, args)
	case "client":
		return c.client(args)
	case "sentinel":
		return c.sentinel(ctx, args)
	case "subscribe", "psubscribe":
		return c.subscribe(name, args)
	case "unsubscribe", "punsubscribe":
		return c.unsubscribe(name, args)
	default:
		return failure("ERR unknown command '%.128s'", command[0])
	}
}

func (c *session) ping(args []string) reply {
	switch {
	case len(args) > 1:
		return wrongArity("ping")
	case c.isOnlyListening():
		return array(bulk("pong"), bulk(strings.Join(args, "")))
	case len(args) == 1:
		return bulk(args[0])
	default:
		return status("PONG")
	}
}

func wrongArity(command string) reply {
	return failure("ERR wrong number of arguments for '%s' command", command)
}
