package resp

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
)

// markLength is the length of the random text that ends a snapshot whose size is not known beforehand.
const markLength = 40

// Snapshot is an RDB file on its way from a server.
type Snapshot struct {
	// Offset is the place in the server's stream of writes that the snapshot holds.
	Offset int64
	conn   *Conn
}

// RequestSnapshot asks for a full copy, as a replica does, and returns once the server has begun to make
// it. It takes the connection over, so any REPLCONF must come first.
func (c *Conn) RequestSnapshot(ctx context.Context) (*Snapshot, error) {
	var reply Value
	err := c.transfer(ctx, c.socket.SetDeadline, func() (err error) {
		if err = writeCommands(c.out, []Command{{"PSYNC", "?", "-1"}}); err == nil {
			err = c.skipKeepAlives(func() {})
		}
		if err == nil {
			reply, err = c.in.Read()
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	text, err := reply.Text()
	if err != nil {
		return nil, err
	}
	s := &Snapshot{conn: c}
	if _, err := fmt.Sscanf(text, "FULLRESYNC %s %d", new(string), &s.Offset); err != nil {
		return nil, malformed("%.60q does not begin a full copy", text)
	}
	return s, nil
}

// Copy writes the file to w, and closes the connection. It fails if the server is silent for so long.
func (s *Snapshot) Copy(ctx context.Context, w io.Writer, silence time.Duration) (written int64, err error) {
	c := s.conn
	defer func() { _ = c.Close() }()
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()
	extend := func() { _ = c.socket.SetDeadline(time.Now().Add(silence)) }
	size, mark, err := s.header(extend)
	// What may be the start of the mark is held back, in the front of the buffer.
	for buffer, held := make([]byte, 64<<10), 0; err == nil && written != size; {
		room, n := buffer[held:], 0
		if size >= 0 {
			room = room[:min(int64(len(room)), size-written)]
		}
		extend()
		if n, err = c.in.in.Read(room); err != nil {
			break
		}
		arrived := buffer[:held+n]
		held = min(len(arrived), len(mark))
		if n, err = w.Write(arrived[:len(arrived)-held]); err != nil {
			return written, err
		}
		if written += int64(n); mark != nil && bytes.HasSuffix(arrived, mark) {
			return written, nil
		}
		copy(buffer, arrived[n:])
	}
	switch {
	case err == nil:
		return written, nil
	case ctx.Err() != nil:
		err = ctx.Err()
	case err == io.EOF: //nolint:errorlint // Read returns it bare
		err = io.ErrUnexpectedEOF
	}
	return written, fmt.Errorf("receive a snapshot from %s: %w", c.address, err)
}

// header returns either the size of the file, or -1 and the mark that ends it. The server chooses which.
func (s *Snapshot) header(heard func()) (size int64, mark []byte, err error) {
	if err := s.conn.skipKeepAlives(heard); err != nil {
		return 0, nil, err
	}
	line, err := s.conn.in.line()
	if err != nil {
		return 0, nil, err
	}
	header := string(line)
	if mark, found := strings.CutPrefix(header, "$EOF:"); found && len(mark) == markLength {
		return -1, []byte(mark), nil
	}
	if Kind(header[0]) == SimpleError {
		return 0, nil, &Error{Message: header[1:]}
	}
	if size, err = strconv.ParseInt(header[1:], 10, 64); err != nil || size < 0 || Kind(header[0]) != BulkString {
		return 0, nil, malformed("%.60q does not begin a snapshot", header)
	}
	return size, nil, nil
}

// Close gives the snapshot up.
func (s *Snapshot) Close() error { return s.conn.Close() }

// skipKeepAlives drops the bare line feeds that a server sends while it prepares a snapshot.
func (c *Conn) skipKeepAlives(heard func()) error {
	for {
		heard()
		next, err := c.in.in.Peek(1)
		if err != nil || next[0] != '\n' {
			return err
		}
		_, _ = c.in.in.Discard(1) // peeked, so it cannot fail
	}
}
