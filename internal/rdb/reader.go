// Package rdb splits an RDB file into its keys, each with its value in the form that RESTORE takes.
// It finds where a value ends, and leaves it to a server to make sense of it.
package rdb

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

var (
	// ErrDamaged is wrapped by the error for a file that is cut short, altered or no RDB file at all.
	ErrDamaged = errors.New("the file is damaged")
	// ErrUnknownFormat is wrapped by the error for something that only a newer engine writes.
	ErrUnknownFormat = errors.New("the file's format is too new")
)

// headerLength is the length of the start of a file that gives its version.
const headerLength = 9

// The bytes that begin a record other than a key.
const (
	// firstOp leaves room: types count up from 0, and these down from 255.
	firstOp = 128

	opSlotImport   = 243
	opSlotInfo     = 244
	opFunction     = 245
	opModuleAux    = 247
	opIdle         = 248
	opFrequency    = 249
	opAux          = 250
	opResize       = 251
	opExpireMillis = 252
	opExpire       = 253
	opSelect       = 254
	opEnd          = 255
)

// Entry is a key or a library of functions.
type Entry struct {
	// Library is the code of a library, and empty for a key.
	Library string

	Database uint64
	Key      string
	// Payload is the value, as DUMP gives it.
	Payload string
	// ExpiresAt is in Unix milliseconds, or zero for a key that does not expire.
	ExpiresAt int64
}

// Reader reads one file. It holds one value in memory at a time.
type Reader struct {
	// Version is that of the format.
	Version int
	// HasModuleData is whether data has been passed over that a module keeps outside keys.
	HasModuleData bool
	// SkipValues makes Next leave every Payload empty, and so hold none in memory.
	SkipValues bool

	decoder
	database uint64
}

// parseVersion reads the first headerLength bytes of a file.
func parseVersion(header string) (int, error) {
	for _, magic := range []string{"REDIS", "VALKEY"} {
		if digits, found := strings.CutPrefix(header, magic); found && len(header) == headerLength {
			if version, err := strconv.ParseUint(digits, 10, 16); err == nil {
				return int(version), nil
			}
		}
	}
	return 0, fmt.Errorf("%w: it does not begin as an RDB file does", ErrDamaged)
}

// NewReader reads the start of a file.
func NewReader(file io.Reader) (r *Reader, err error) {
	r = &Reader{decoder: decoder{in: bufio.NewReaderSize(file, 64<<10)}}
	header := string(r.take(headerLength))
	if r.err != nil {
		return nil, r.err
	}
	r.valkey = strings.HasPrefix(header, "VALKEY")
	r.Version, err = parseVersion(header)
	return r, err
}

// Next returns the next entry, or [io.EOF] at the end of a file whose checksum is right.
func (r *Reader) Next() (Entry, error) {
	var e Entry
	for r.err == nil {
		r.forget()
		switch op := r.byte(); op {
		case opEnd:
			r.finish()
		case opSelect:
			r.database = r.length()
		case opExpireMillis:
			e.ExpiresAt = max(int64(r.littleEndian(8)), 1)
		case opExpire:
			e.ExpiresAt = max(int64(r.littleEndian(4))*1000, 1)
		case opFunction:
			e.Library = r.text()
			return e, r.err
		default:
			if !r.skipHint(op) {
				if op < firstOp { // or it is no key, and what follows is unknown
					e.Database, e.Key = r.database, r.text()
				}
				e.Payload = r.payload(op)
				return e, r.err
			}
		}
	}
	return Entry{}, r.err
}

// Check reads the rest of the file in constant memory, and fails where Next would.
func (r *Reader) Check() error {
	for r.SkipValues = true; ; {
		if _, err := r.Next(); err == io.EOF { //nolint:errorlint // a wrapped one is a connection that broke
			return nil
		} else if err != nil {
			return err
		}
	}
}

// IsFamiliar reports whether every type that the file's version can hold is known.
func (r *Reader) IsFamiliar() bool {
	const lastOfRedis, firstOfValkey = 12, 80
	return r.Version <= lastOfRedis || r.valkey && r.Version == firstOfValkey
}

// skipHint passes over a record that holds none of the keys' data, and reports whether op begins one.
func (r *Reader) skipHint(op byte) bool {
	switch op {
	case opAux:
		r.skip("ss")
	case opResize:
		r.skip("nn")
	case opIdle:
		r.skip("n")
	case opFrequency:
		r.skip("1")
	case opSlotInfo:
		r.skip("nnn")
	case opSlotImport:
		if !r.valkey {
			return false
		}
		r.skip("s")
		r.skipList("nn")
	case opModuleAux:
		r.HasModuleData = true
		r.skipModule()
	default:
		return false
	}
	return true
}

func (r *Reader) payload(kind byte) string {
	r.forget()
	if r.passing = r.SkipValues; !r.skipValue(kind) {
		r.fail(fmt.Errorf("%w: RDB version %d has a value of type %d", ErrUnknownFormat, r.Version, kind))
	}
	if r.passing = false; r.SkipValues {
		return ""
	}
	footer := binary.LittleEndian.AppendUint16(make([]byte, 0, 10), uint16(r.Version))
	footer = binary.LittleEndian.AppendUint64(footer, checksum(checksum(checksum(0, []byte{kind}), r.taken), footer))
	return string([]byte{kind}) + string(r.taken) + string(footer)
}

func (r *Reader) finish() {
	const firstWithChecksum = 5
	if r.forget(); r.Version >= firstWithChecksum {
		// A server with rdbchecksum off writes zero.
		if want := r.littleEndian(8); want != 0 && want != r.sum {
			r.fail(fmt.Errorf("%w: its checksum is wrong", ErrDamaged))
		}
	}
	r.fail(io.EOF)
}
