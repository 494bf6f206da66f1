package sentinel

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/resp"
)

// The limits on a request. They leave room for a long password, and for every channel that a real Sentinel has.
const (
	maxWords        = 64
	maxRequestBytes = 16 << 10
	// maxLineBytes is the size of each client's buffer, and so the limit for an inline command.
	maxLineBytes = 1 << 10
)

// protocolError is a request that is malformed, or over a limit. The connection ends after it.
type protocolError string

func (e protocolError) Error() string { return "Protocol error: " + string(e) }

// readRequest reads an array of bulk strings, or a line of words as telnet and health checks send it. The command may
// be empty.
func readRequest(in *bufio.Reader) (resp.Command, error) {
	line, err := readLine(in)
	if err != nil {
		return nil, err
	}
	count, isArray := strings.CutPrefix(line, "*")
	if !isArray {
		return strings.Fields(line), nil
	}
	words, err := strconv.Atoi(count)
	if err != nil || words > maxWords {
		return nil, protocolError("invalid multibulk length")
	}
	var command resp.Command
	room := maxRequestBytes
	for range words {
		word, err := readBulk(in, room)
		if err != nil {
			return nil, err
		}
		command = append(command, word)
		room -= len(word)
	}
	return command, nil
}

func readBulk(in *bufio.Reader, room int) (string, error) {
	line, err := readLine(in)
	if err != nil {
		return "", err
	}
	digits, isBulk := strings.CutPrefix(line, "$")
	length, err := strconv.Atoi(digits)
	if !isBulk || err != nil || length < 0 || length > room {
		return "", protocolError("invalid bulk length")
	}
	content := make([]byte, length+len("\r\n"))
	if _, err := io.ReadFull(in, content); err != nil {
		return "", err
	}
	word, isEnded := bytes.CutSuffix(content, []byte("\r\n"))
	if !isEnded {
		return "", protocolError("invalid bulk length")
	}
	return string(word), nil
}

func readLine(in *bufio.Reader) (string, error) {
	line, err := in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return "", protocolError("too big inline request")
	}
	return strings.TrimRight(string(line), "\r\n"), err
}
