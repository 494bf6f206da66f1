package rdb

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"hash/crc64"
	"io"
	"strconv"
)

// decoder reads the numbers and strings that a file is made of. After its first error it reads only zeros.
type decoder struct {
	in *bufio.Reader
	// valkey is whether the file has Valkey's own types, whose numbers Redis uses for others.
	valkey bool
	// passing is whether a value is being read only to find its end, and need not be kept.
	passing bool
	// taken is what has been read since forget was last called, and sum the checksum of all before it.
	taken []byte
	sum   uint64
	err   error
}

var jones = crc64.MakeTable(0x95ac9329ac4bc9b5)

// checksum undoes the inversions that Go's CRC-64 has and that of Redis lacks.
func checksum(sum uint64, data []byte) uint64 { return ^crc64.Update(^sum, jones, data) }

func (d *decoder) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

func (d *decoder) forget() { d.sum, d.taken = checksum(d.sum, d.taken), d.taken[:0] }

// take returns the next n bytes, or fewer after an error. Memory grows only with the bytes that are there.
func (d *decoder) take(n uint64) []byte {
	start := len(d.taken)
	for n > 0 && d.err == nil {
		if d.passing {
			d.forget()
			start = 0
		}
		piece, err := d.in.Peek(int(min(n, uint64(d.in.Size()))))
		if err == io.EOF { //nolint:errorlint // a wrapped one is a connection that broke
			err = fmt.Errorf("%w: it is cut short", ErrDamaged)
		}
		d.taken, n, d.err = append(d.taken, piece...), n-uint64(len(piece)), err
		_, _ = d.in.Discard(len(piece)) // peeked, so it cannot fail
	}
	return d.taken[start:]
}

func (d *decoder) littleEndian(n uint64) uint64 {
	var padded [8]byte
	copy(padded[:], d.take(n))
	return binary.LittleEndian.Uint64(padded[:])
}

func (d *decoder) bigEndian(n uint64) (number uint64) {
	for _, b := range d.take(n) {
		number = number<<8 | uint64(b)
	}
	return number
}

func (d *decoder) byte() byte { return byte(d.bigEndian(1)) }

// lengthOrCode reads a number or, where a string has a special form, the code of that form.
func (d *decoder) lengthOrCode() (n uint64, isCode bool) {
	switch first := d.byte(); {
	case first>>6 == 0, first>>6 == 3:
		return uint64(first & 63), first>>6 == 3
	case first>>6 == 1:
		return uint64(first&63)<<8 | d.bigEndian(1), false
	case first == 0x80:
		return d.bigEndian(4), false
	case first == 0x81:
		return d.bigEndian(8), false
	default:
		d.fail(fmt.Errorf("%w: %#x begins no length", ErrDamaged, first))
		return 0, false
	}
}

func (d *decoder) length() uint64 {
	n, isCode := d.lengthOrCode()
	if isCode {
		d.fail(fmt.Errorf("%w: there is a string in place of a length", ErrDamaged))
	}
	return n
}

// storedString is a string as the file has it.
type storedString struct {
	bytes     []byte
	isInteger bool
	// expanded is the true length of a string that is compressed.
	expanded uint64
}

func (d *decoder) storedString() storedString {
	const compressed = 3
	switch n, isCode := d.lengthOrCode(); {
	case !isCode:
		return storedString{bytes: d.take(n)}
	case n < compressed:
		return storedString{bytes: d.take(1 << n), isInteger: true}
	case n == compressed:
		stored, expanded := d.length(), d.length()
		return storedString{bytes: d.take(stored), expanded: expanded}
	default:
		d.fail(fmt.Errorf("%w: a string has the unknown form %d", ErrDamaged, n))
		return storedString{}
	}
}

func (d *decoder) text() string {
	switch s := d.storedString(); {
	case d.err != nil:
		return ""
	case s.isInteger:
		number := int64(int8(s.bytes[len(s.bytes)-1]))
		for i := len(s.bytes) - 2; i >= 0; i-- {
			number = number<<8 | int64(s.bytes[i])
		}
		return strconv.FormatInt(number, 10)
	case s.expanded > 0:
		text, ok := expand(s.bytes)
		if !ok || uint64(len(text)) != s.expanded {
			d.fail(fmt.Errorf("%w: a compressed string does not expand", ErrDamaged))
		}
		return string(text)
	default:
		return string(s.bytes)
	}
}

// expand undoes LZF, in which each piece is either plain bytes or a repeat of earlier ones.
func expand(in []byte) (out []byte, ok bool) {
	for len(in) > 1 {
		count, low := int(in[0]>>5), int(in[0]&31)
		if in = in[1:]; count == 0 {
			if len(in) <= low {
				return nil, false
			}
			out, in = append(out, in[:low+1]...), in[low+1:]
			continue
		}
		if count == 7 {
			count, in = count+int(in[0]), in[1:]
		}
		if len(in) == 0 || low<<8|int(in[0]) >= len(out) {
			return nil, false
		}
		back := low<<8 | int(in[0]) + 1
		for range count + 2 {
			out = append(out, out[len(out)-back])
		}
		in = in[1:]
	}
	return out, len(in) == 0
}
