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

// signatureLength is the length of the text with which a file begins, such as "REDIS0011" or "VALKEY080".
const signatureLength = 9

// The opcodes, which are the bytes that begin a record other than a key.
const (
	// opRAMIdle comes before each key in the files of Redis Enterprise with flash storage.
	opRAMIdle = 107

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
	// Version is the version of the RDB format.
	Version int
	// HasModuleData is whether the reader has skipped data that a module keeps outside keys.
	HasModuleData bool
	// SkipValues makes Next leave every Payload empty, and so hold none in memory.
	SkipValues bool

	decoder
	database uint64
}

// parseVersion returns the RDB version in a file's signature.
func parseVersion(signature string) (int, error) {
	for _, magic := range []string{"REDIS", "VALKEY"} {
		digits, found := strings.CutPrefix(signature, magic)
		if !found || len(signature) != signatureLength {
			continue
		}
		if version, err := strconv.ParseUint(digits, 10, 16); err == nil {
			return int(version), nil
		}
	}
	return 0, fmt.Errorf("%w: it does not begin as an RDB file does", ErrDamaged)
}

// NewReader reads the signature of an RDB file, and returns a Reader for the rest.
func NewReader(file io.Reader) (r *Reader, err error) {
	r = &Reader{decoder: decoder{in: bufio.NewReaderSize(file, 64<<10)}}
	signature := string(r.take(signatureLength))
	if r.err != nil {
		return nil, r.err
	}
	r.valkey = strings.HasPrefix(signature, "VALKEY")
	r.Version, err = parseVersion(signature)
	return r, err
}

// Next returns the next entry, or [io.EOF] at the end of a file whose checksum is right.
func (r *Reader) Next() (Entry, error) {
	var entry Entry
	for r.err == nil {
		r.flushTaken()
		op := r.byte()
		switch op {
		case opEnd:
			r.finish()
		case opSelect:
			r.database = r.length()
		case opExpireMillis:
			entry.ExpiresAt = max(int64(r.littleEndian(8)), 1) // zero would mean that the key does not expire
		case opExpire:
			entry.ExpiresAt = max(int64(r.littleEndian(4))*1000, 1)
		case opFunction:
			entry.Library = r.text()
			return entry, r.err
		default:
			skipped := r.skipMetadata(op)
			if skipped {
				continue
			}
			if !r.knowsType(op) { // it may be an opcode too, which no key follows
				r.fail(fmt.Errorf("%w: RDB version %d has a record of type %d", ErrUnknownFormat, r.Version, op))
				return Entry{}, r.err
			}
			entry.Database = r.database
			entry.Key = r.text()
			entry.Payload = r.readPayload(op)
			return entry, r.err
		}
	}
	return Entry{}, r.err
}

// Check reads the rest of the file in constant memory, and fails where Next would.
func (r *Reader) Check() error {
	r.SkipValues = true
	for {
		_, err := r.Next()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a connection that broke
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// KnowsAllTypes reports whether the Reader knows every value type that the file's version can hold.
func (r *Reader) KnowsAllTypes() bool {
	const (
		newestRedisVersion = 12
		valkeyVersion      = 80
	)
	if r.Version <= newestRedisVersion {
		return true
	}
	return r.valkey && r.Version == valkeyVersion
}

// skipMetadata skips a record that holds none of the keys' data. If op begins no such record, it reads nothing and
// returns false.
func (r *Reader) skipMetadata(op byte) bool {
	switch op {
	case opAux:
		r.skip("ss")
	case opResize:
		r.skip("nn")
	case opIdle, opRAMIdle:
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

// readPayload reads a value, and returns it as DUMP would: its type, its bytes, the RDB version and a checksum.
func (r *Reader) readPayload(valueType byte) string {
	r.flushTaken()
	r.discarding = r.SkipValues
	r.skipValue(valueType)
	r.discarding = false
	if r.SkipValues {
		return ""
	}
	return payload(valueType, r.taken, r.Version)
}

// SamplePayload returns an empty string as DUMP would give it in an RDB version. A server restores it if it reads that
// version.
func SamplePayload(version int) string {
	const stringType, length = 0, 0
	return payload(stringType, []byte{length}, version)
}

// PayloadVersion returns the RDB version of a DUMP payload, or zero if it is too short to have one.
func PayloadVersion(payload string) int {
	const footerSize = 10
	if len(payload) < footerSize {
		return 0
	}
	return int(binary.LittleEndian.Uint16([]byte(payload[len(payload)-footerSize:])))
}

func payload(valueType byte, value []byte, version int) string {
	footer := binary.LittleEndian.AppendUint16(make([]byte, 0, 10), uint16(version))
	sum := checksum(0, []byte{valueType})
	sum = checksum(sum, value)
	sum = checksum(sum, footer)
	footer = binary.LittleEndian.AppendUint64(footer, sum)
	return string([]byte{valueType}) + string(value) + string(footer)
}

// finish verifies the checksum at the end of the file. If that is right, it sets the Reader's error to [io.EOF].
func (r *Reader) finish() {
	const firstVersionWithChecksum = 5
	r.flushTaken()
	if r.Version >= firstVersionWithChecksum {
		stored := r.littleEndian(8)
		if stored != 0 && stored != r.sum { // a server with rdbchecksum off writes zero
			r.fail(fmt.Errorf("%w: its checksum is wrong", ErrDamaged))
		}
	}
	r.fail(io.EOF)
}
