package agentclient

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// newsDialer has the kernel probe each connection, which notices a lost machine within 8 s and wakes no process.
var newsDialer = net.Dialer{
	Timeout:         3 * time.Second,
	KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: 5 * time.Second, Interval: time.Second, Count: 3},
}

// AwaitNews returns once the agent at an IP address has news, or with an error once it cannot tell any. It uses no
// http.Transport, which keeps two more goroutines for each connection: an operator waits for thousands of agents.
func AwaitNews(ctx context.Context, ip string, seen agentapi.Seen) error {
	conn, err := askForNews(ctx, ip, seen)
	if err != nil {
		return err
	}
	defer conn.Close()
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	defer stop()
	var start [len("HTTP/1.1 200")]byte
	if _, err := io.ReadFull(conn, start[:]); err != nil {
		return err
	}
	if answer := string(start[:]); !strings.HasSuffix(answer, " 200") {
		return fmt.Errorf("the answer begins with %q", answer)
	}
	return nil
}

func askForNews(ctx context.Context, ip string, seen agentapi.Seen) (net.Conn, error) {
	url := urlOf(ip, agentapi.NewsPath) + "?" + seen.Query().Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	request.Close = true
	conn, err := newsDialer.DialContext(ctx, "tcp", request.Host)
	if err != nil {
		return nil, err
	}
	if err := request.Write(conn); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}
