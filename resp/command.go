package resp

import (
	"bufio"
	"strconv"
)

// Command is a command's name followed by its arguments.
type Command []string

// writeCommands sends the commands. The writer keeps its first error, which Flush returns.
func writeCommands(out *bufio.Writer, commands []Command) error {
	for _, command := range commands {
		writeHeader(out, Array, len(command))
		for _, word := range command {
			writeHeader(out, BulkString, len(word))
			_, _ = out.WriteString(word)
			_, _ = out.WriteString("\r\n")
		}
	}
	return out.Flush()
}

const longestHeader = len("$9223372036854775807\r\n")

func writeHeader(out *bufio.Writer, kind Kind, n int) {
	if out.Available() < longestHeader {
		_ = out.Flush()
	}
	header := strconv.AppendInt(append(out.AvailableBuffer(), byte(kind)), int64(n), 10)
	_, _ = out.Write(append(header, '\r', '\n'))
}

// checkCommands rejects what a server would not answer.
func checkCommands(commands []Command) error {
	for _, command := range commands {
		if len(command) == 0 {
			return ErrEmptyCommand
		}
	}
	return nil
}

// fitsSocket reports whether the commands are so short that sending them cannot wait for the server.
func fitsSocket(commands []Command) bool {
	const framing = len("$9999\r\n\r\n")
	room := 8 << 10
	for _, command := range commands {
		for _, word := range command {
			if room -= len(word) + framing; room < 0 {
				return false
			}
		}
	}
	return true
}
