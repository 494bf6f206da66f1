package servers

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"

	"github.com/slotkeeper/slotkeeper/resp"
)

// Tap returns options whose connections pass commands on one at a time, and call before ahead of each.
// If that returns a reply, it is given in place of the server's; if it returns false, the connection ends.
// It may change the words of the command.
func Tap(before func(addr string, command []string) (reply string, goOn bool)) resp.Options {
	return resp.Options{Dial: func(ctx context.Context, addr string) (net.Conn, error) {
		server, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
		if err != nil {
			return nil, err
		}
		client, tap := net.Pipe()
		go func() {
			defer tap.Close()
			defer server.Close()
			relay(tap, server, func(command []string) (string, bool) { return before(addr, command) })
		}()
		return client, nil
	}}
}

func relay(client, server net.Conn, before func([]string) (string, bool)) {
	var heard bytes.Buffer
	commands, replies := resp.NewReader(client, resp.Limits{}), resp.NewReader(io.TeeReader(server, &heard), resp.Limits{})
	for {
		frame, err := commands.Read()
		if err != nil {
			return
		}
		command, _ := frame.Strings()
		reply, goOn := before(command)
		if !goOn {
			return
		}
		if heard.WriteString(reply); reply == "" {
			wire := fmt.Appendf(nil, "*%d\r\n", len(command))
			for _, word := range command {
				wire = fmt.Appendf(wire, "$%d\r\n%s\r\n", len(word), word)
			}
			_, _ = server.Write(wire) // a failure shows in the read
			if _, err := replies.Read(); err != nil {
				return
			}
		}
		if _, err := heard.WriteTo(client); err != nil {
			return
		}
	}
}
