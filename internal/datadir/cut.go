package datadir

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"os"
	"strconv"
)

// The engines' own tool is of little use for this: it cuts only the last file, and that of Valkey 9 cannot read a
// base that Valkey 9 has written.

// ErrHasPreamble is the error for a file in which commands follow a snapshot, as Redis 6.2 writes it.
var ErrHasPreamble = errors.New("the append-only file begins with a snapshot")

// CutAOF shortens each append-only file to the commands that can be read. Call KeepDamaged first.
func (d Dir) CutAOF() (err error) {
	for _, file := range d.listedFiles() {
		if isSnapshot(file.Name) {
			continue
		}
		if _, headerErr := d.readHeader(file.Name); headerErr == nil {
			err = errors.Join(err, ErrHasPreamble)
			continue
		}
		if cutErr := cutFile(d.path(file.Name)); cutErr != nil {
			return cutErr
		}
	}
	return err
}

func cutFile(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	length, err := readableLength(file)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(length), file.Sync())
}

var errMalformed = errors.New("not a command")

// readableLength returns where the last whole command ends, of those before any damage and outside a transaction.
func readableLength(file io.Reader) (length int64, err error) {
	commands := commandScanner{in: bufio.NewReaderSize(file, 64<<10)}
	for inTransaction := false; ; {
		name, err := commands.next()
		if errors.Is(err, errMalformed) || errors.Is(err, io.EOF) || errors.Is(err, bufio.ErrBufferFull) {
			return length, nil
		}
		if err != nil { // the disk's, which says nothing of the file
			return 0, err
		}
		inTransaction = name == "multi" || inTransaction && name != "exec"
		if !inTransaction {
			length = commands.offset
		}
	}
}

type commandScanner struct {
	in     *bufio.Reader
	offset int64
}

// next passes one command or annotation. It returns the command's name in lower case, if that is short.
func (s *commandScanner) next() (name string, err error) {
	if first, _ := s.in.Peek(1); string(first) == "#" {
		_, err = s.line()
		return "", err
	}
	words, err := s.count('*')
	if err == nil && words == 0 {
		err = errMalformed
	}
	for i := 0; err == nil && i < words; i++ {
		var size int
		if size, err = s.count('$'); err != nil {
			break
		}
		if i == 0 && size <= len("multi") {
			text, _ := s.in.Peek(size) // skipping it meets the same error
			name = string(bytes.ToLower(text))
		}
		err = s.skipWord(size)
	}
	return name, err
}

func (s *commandScanner) skipWord(size int) error {
	skipped, err := s.in.Discard(size)
	if s.offset += int64(skipped); err != nil {
		return err
	}
	rest, err := s.line()
	if err == nil && len(rest) > 0 {
		return errMalformed
	}
	return err
}

// count reads a line of a marker and a number.
func (s *commandScanner) count(marker byte) (int, error) {
	line, err := s.line()
	if err != nil {
		return 0, err
	}
	digits, marked := bytes.CutPrefix(line, []byte{marker})
	n, err := strconv.Atoi(string(digits))
	if !marked || err != nil || n < 0 {
		return 0, errMalformed
	}
	return n, nil
}

func (s *commandScanner) line() ([]byte, error) {
	line, err := s.in.ReadSlice('\n')
	s.offset += int64(len(line))
	text, ended := bytes.CutSuffix(line, []byte("\r\n"))
	if err == nil && !ended {
		err = errMalformed
	}
	return text, err
}
