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

// unknownSize stands for the size of such a snapshot.
const unknownSize = -1

// Snapshot is an RDB file on its way from a server.
type Snapshot struct {
	// History and Offset are the server's replication ID and offset at the time of the snapshot.
	History string
	Offset  int64
	conn    *Conn
}

// RequestSnapshot asks for a full sync, as a replica does, and returns once the server has begun the
// snapshot. It takes the connection over, so any REPLCONF must come first.
func (c *Conn) RequestSnapshot(ctx context.Context) (*Snapshot, error) {
	text, err := c.psync(ctx, "?", -1)
	if err != nil {
		return nil, err
	}
	s := &Snapshot{conn: c}
	if _, err := fmt.Sscanf(text, "FULLRESYNC %s %d", &s.History, &s.Offset); err != nil {
		return nil, malformed("%.60q does not begin a full copy", text)
	}
	return s, nil
}

// psync sends PSYNC, and returns the line with which the server says how it goes on.
func (c *Conn) psync(ctx context.Context, history string, offset int64) (string, error) {
	var reply Value
	err := c.runOrClose(ctx, c.socket.SetDeadline, func() (err error) {
		if err := writeCommands(c.writer, []Command{{"PSYNC", history, strconv.FormatInt(offset, 10)}}); err != nil {
			return err
		}
		if err := c.skipKeepAlives(func() {}); err != nil {
			return err
		}
		reply, err = c.reader.Read()
		return err
	})
	if err != nil {
		return "", err
	}
	return reply.Text()
}

// Copy writes the RDB file to w, and closes the connection. It fails if the server sends nothing for as long as
// silence.
func (s *Snapshot) Copy(ctx context.Context, w io.Writer, silence time.Duration) (written int64, err error) {
	defer s.conn.Close()
	return s.receive(ctx, w, silence)
}

// CopyAndFollow is like Copy, but keeps the connection, and returns the commands that come after the snapshot.
func (s *Snapshot) CopyAndFollow(ctx context.Context, w io.Writer, silence time.Duration) (*Stream, error) {
	if _, err := s.receive(ctx, w, silence); err != nil {
		_ = s.Close() // the first error is the one to report
		return nil, err
	}
	return newStream(s.conn, s.History, s.Offset, silence), nil
}

func (s *Snapshot) receive(ctx context.Context, w io.Writer, silence time.Duration) (written int64, err error) {
	c := s.conn
	stopWatching := context.AfterFunc(ctx, func() { _ = c.Close() }) // the read that this ends has the error
	defer stopWatching()
	// Setting a deadline fails only on a closed socket, which the next read reports.
	extendDeadline := func() { _ = c.socket.SetDeadline(time.Now().Add(silence)) }

	size, mark, err := s.header(extendDeadline)
	if err != nil {
		return 0, s.receiveError(ctx, err)
	}
	// The last bytes to arrive may be the start of the end mark. They are held back at the front of the buffer.
	buffer := make([]byte, 64<<10)
	held := 0
	for written != size {
		room := buffer[held:]
		if size != unknownSize {
			room = room[:min(int64(len(room)), size-written)]
		}
		extendDeadline()
		received, err := c.reader.in.Read(room)
		if err != nil {
			return written, s.receiveError(ctx, err)
		}
		arrived := buffer[:held+received]
		held = min(len(arrived), len(mark))
		n, err := w.Write(arrived[:len(arrived)-held])
		if err != nil {
			return written, err
		}
		written += int64(n)
		if mark != nil && bytes.HasSuffix(arrived, mark) {
			break
		}
		copy(buffer, arrived[n:])
	}
	return written, nil
}

// receiveError returns the error to report for a failure to read the snapshot.
func (s *Snapshot) receiveError(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case err == io.EOF: //nolint:errorlint // Read returns it bare
		err = io.ErrUnexpectedEOF
	}
	return fmt.Errorf("receive a snapshot from %s: %w", s.conn.address, err)
}

// header returns either the size of the file, or unknownSize and the mark that ends it. The server chooses which.
func (s *Snapshot) header(beforeRead func()) (size int64, mark []byte, err error) {
	if err := s.conn.skipKeepAlives(beforeRead); err != nil {
		return 0, nil, err
	}
	line, err := s.conn.reader.line()
	if err != nil {
		return 0, nil, err
	}
	header := string(line)
	if mark, found := strings.CutPrefix(header, "$EOF:"); found && len(mark) == markLength {
		return unknownSize, []byte(mark), nil
	}
	if Kind(header[0]) == SimpleError {
		return 0, nil, &Error{Message: header[1:]}
	}
	size, err = strconv.ParseInt(header[1:], 10, 64)
	if err != nil || size < 0 || Kind(header[0]) != BulkString {
		return 0, nil, malformed("%.60q does not begin a snapshot", header)
	}
	return size, nil, nil
}

// Close abandons the snapshot, and closes its connection.
func (s *Snapshot) Close() error { return s.conn.Close() }

// skipKeepAlives drops the bare line feeds that a server sends while it prepares a snapshot. It calls beforeRead
// each time before it waits for a byte.
func (c *Conn) skipKeepAlives(beforeRead func()) error {
	for {
		beforeRead()
		next, err := c.reader.in.Peek(1)
		if err != nil || next[0] != '\n' {
			return err
		}
		_, _ = c.reader.in.Discard(1) // peeked, so it cannot fail
	}
}
