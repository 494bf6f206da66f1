package resp

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"
)

// resume reads what a fake server sends after PSYNC at offset 100, up to the first error.
func resume(ctx context.Context, wire string) (history string, commands []Command, offset int64, err error) {
	socket, _ := net.Pipe()
	reader := NewReader(strings.NewReader(wire), Limits{})
	conn := &Conn{socket: socket, reader: reader, writer: bufio.NewWriter(io.Discard)}
	stream, err := conn.Resume(ctx, "old", 100, time.Minute)
	if err != nil {
		return "", nil, 0, err
	}
	for offset = 100; ; {
		command, after, err := stream.Next()
		if err != nil {
			return stream.History, commands, offset, err
		}
		commands, offset = append(commands, command), after
	}
}

func TestStreamCountsEveryByte(t *testing.T) {
	const ping, set = "*1\r\n$4\r\nPING\r\n", "*3\r\n$3\r\nSET\r\n$0\r\n\r\n$2\r\n\r\n\r\n"
	for wire, want := range map[string]string{
		"+CONTINUE\r\n" + ping:                `old [["PING"]] 114`,
		"\n\n+CONTINUE new\r\n" + ping + set:  `new [["PING"] ["SET" "" "\r\n"]] 141`,
		"+CONTINUE\r\n" + ping + set[:20]:     `old [["PING"]] 114`,
		"+CONTINUE\r\n*0\r\n":                 "a command with no words",
		"+CONTINUE\r\n*1\r\n:1\r\n":           "no part of a command",
		"+CONTINUE\r\n*1\r\n$-1\r\n":          "no part of a command",
		"+FULLRESYNC new 5\r\n":               ErrNoResume.Error(),
		"+OK\r\n":                             "no answer to PSYNC",
		"-NOMASTERLINK Can't SYNC as yet\r\n": "NOMASTERLINK",
	} {
		history, commands, offset, err := resume(t.Context(), wire)
		if got := fmt.Sprintf("%s %q %d %v", history, commands, offset, err); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", wire, got, want)
		}
	}
}

// The offset must lead to the very end of the last command, or a stream that is resumed would begin inside one.
func FuzzStream(f *testing.F) {
	f.Add("*2\r\n$3\r\nDEL\r\n$1\r\na\r\n*1\r\n$4\r\nEXEC\r\n*1\r\n$9")
	f.Fuzz(func(t *testing.T, wire string) {
		_, commands, offset, _ := resume(t.Context(), "+CONTINUE\r\n"+wire)
		_, again, sameOffset, _ := resume(t.Context(), "+CONTINUE\r\n"+wire[:offset-100])
		if len(again) != len(commands) || sameOffset != offset {
			t.Fatalf("%q up to offset %d is %q up to %d", commands, offset, again, sameOffset)
		}
		var encoded bytes.Buffer
		if err := writeCommands(bufio.NewWriter(&encoded), commands); err != nil || int64(encoded.Len()) > offset-100 {
			t.Fatalf("%q takes %d bytes, but the offset is %d: %v", commands, encoded.Len(), offset, err)
		}
	})
}
