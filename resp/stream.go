package resp

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// ErrNoResume is returned when a server cannot send its writes from the offset that it was asked for.
var ErrNoResume = errors.New("the server offers only a full copy")

// Stream is the commands that a primary sends to a replica. One goroutine may call Next and Buffered while another
// calls Acknowledge.
type Stream struct {
	// History is the replication ID under which the commands are numbered.
	History string
	offset  int64
	conn    *Conn
	silence time.Duration
	// extendedAt is when the read deadline was last set.
	extendedAt time.Time
}

func newStream(conn *Conn, history string, offset int64, silence time.Duration) *Stream {
	const streamBufferSize = 64 << 10
	conn.reader.in = bufio.NewReaderSize(conn.reader.in, streamBufferSize)
	return &Stream{History: history, offset: offset, conn: conn, silence: silence}
}

// Resume asks for the commands after a replication offset, as a replica does, and takes the connection over. Only after
// REPLCONF capa psync2 does the server say if it goes on under a new History. The stream fails if a command takes
// longer than silence to arrive.
func (c *Conn) Resume(ctx context.Context, history string, offset int64, silence time.Duration) (*Stream, error) {
	text, err := c.psync(ctx, history, offset+1)
	if err != nil {
		return nil, err
	}
	switch words := strings.Fields(text); {
	case len(words) == 1 && words[0] == "CONTINUE":
		return newStream(c, history, offset, silence), nil
	case len(words) == 2 && words[0] == "CONTINUE":
		return newStream(c, words[1], offset, silence), nil
	case len(words) > 0 && words[0] == "FULLRESYNC":
		return nil, ErrNoResume
	default:
		return nil, malformed("%.60q is no answer to PSYNC", text)
	}
}

// Next returns the next command, and the replication offset after it. An error closes the connection.
func (s *Stream) Next() (Command, int64, error) {
	// Setting a deadline costs more than reading a small command, so it is not done for each.
	if now := time.Now(); now.Sub(s.extendedAt) > s.silence/100 {
		s.extendedAt = now
		_ = s.conn.socket.SetReadDeadline(now.Add(s.silence)) // the read reports a socket that is closed
	}
	command, size, err := s.conn.reader.command()
	if err != nil {
		_ = s.Close()
		return nil, 0, fmt.Errorf("receive writes from %s: %w", s.conn.address, err)
	}
	s.offset += size
	return command, s.offset, nil
}

// Buffered reports whether more of the stream has been received already.
func (s *Stream) Buffered() bool { return s.conn.reader.in.Buffered() > 0 }

// Acknowledge tells the server up to which offset its commands have been carried out. A server drops a replica that
// stays silent, and after a diskless snapshot it sends nothing before the first acknowledgement.
func (s *Stream) Acknowledge(offset int64) error {
	_ = s.conn.socket.SetWriteDeadline(time.Now().Add(s.silence)) // the write reports a socket that is closed
	return writeCommands(s.conn.writer, []Command{{"REPLCONF", "ACK", strconv.FormatInt(offset, 10)}})
}

// Close closes the connection, and ends a call that is in progress.
func (s *Stream) Close() error { return s.conn.Close() }

// command reads an array of bulk strings, and returns how many bytes it took.
func (r *Reader) command() (Command, int64, error) {
	const crlf = 2
	r.resetBudget(0)
	count, size, err := r.lengthOf(Array, r.limits.MaxElements)
	if err != nil {
		return nil, 0, err
	}
	if count == 0 {
		return nil, 0, malformed("a command with no words")
	}
	command := make(Command, 0, min(count, 1024)) // memory follows the bytes that arrive, not a claimed length
	for range count {
		length, headerSize, err := r.lengthOf(BulkString, r.limits.MaxLength)
		if err != nil {
			return nil, 0, err
		}
		word, err := r.text(length)
		if err != nil {
			return nil, 0, err
		}
		command = append(command, word)
		size += headerSize + int64(length) + crlf
	}
	return command, size, nil
}

// lengthOf reads a line such as "$5", which has to be of the given kind. It also returns how many bytes that took.
func (r *Reader) lengthOf(kind Kind, limit int) (length int, size int64, err error) {
	line, err := r.line()
	if err != nil {
		return 0, 0, err
	}
	length, err = parseLength(line[1:], limit)
	if err != nil || length < 0 || Kind(line[0]) != kind {
		return 0, 0, malformed("%.40q is no part of a command", line)
	}
	return length, int64(len(line) + len("\r\n")), nil
}
