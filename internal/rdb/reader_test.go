package rdb

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"
)

// unchecked ends a file as a server with rdbchecksum off does.
const unchecked = "\xff\x00\x00\x00\x00\x00\x00\x00\x00"

// readAll describes each entry of a file. It leaves the version and the checksum out of each payload.
func readAll(file string) (entries []string, err error) {
	const footerLength = 10
	r, err := NewReader(strings.NewReader(file))
	if err != nil {
		return nil, err
	}
	for {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			return entries, nil
		}
		if err != nil {
			return entries, err
		}
		value := e.Payload[:max(len(e.Payload)-footerLength, 0)]
		entries = append(entries, fmt.Sprintf("%d %s %d %q%s", e.Database, e.Key, e.ExpiresAt, value, e.Library))
	}
}

// rareForms are files with forms that no engine writes in the tests on real servers.
var rareForms = []struct{ file, want string }{
	{
		file: "REDIS0003\xfd\x02\x00\x00\x00\x03\x01z\x02\x01a\x031.5\x01b\xfe\xff",
		want: `[0 z 2000 "\x03\x02\x01a\x031.5\x01b\xfe"]`,
	},
	{
		file: "REDIS0009\xfe\x02\xf8\x05\x00\xc1\xd4\xfe\x01v" + unchecked,
		want: `[2 -300 0 "\x00\x01v"]`,
	},
	{
		file: "REDIS0009\xf7\x01\x02\x02\x05\x01x\x00\x07\x01m\x01\x031234\x02\x07\x00" + unchecked,
		want: `[0 m 0 "\a\x01\x031234\x02\a\x00"]`,
	},
	{
		file: "REDIS0010\x00\xc3\x05\x0c\x00a\xe0\x02\x00\x00\xf5\x04code" + unchecked,
		want: `[0 aaaaaaaaaaaa 0 "\x00\x00" 0  0 ""code]`,
	},
	{
		file: "REDIS0012\x6b\x40\x43\x00\x01k\x01v" + unchecked,
		want: `[0 k 0 "\x00\x01v"]`,
	},
	{
		file: "VALKEY080\xf3\x01j\x01\x00\x05\xf4\x01\x01\x00\x16\x01h\x01\x01f\x01v12345678" + unchecked,
		want: `[0 h 0 "\x16\x01\x01f\x01v12345678"]`,
	},
}

func TestReadsEveryForm(t *testing.T) {
	for _, tt := range rareForms {
		file, want := tt.file, tt.want
		if got, err := readAll(file); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%q: got %s, %v; want %s", file, got, err, want)
		}
		for n := range len(file) {
			if _, err := readAll(file[:n]); !errors.Is(err, ErrDamaged) {
				t.Errorf("%q: got %v for a cut file", file[:n], err)
			}
		}
	}
}

func TestRefusesWhatItCannotSplit(t *testing.T) {
	for file, want := range map[string]error{
		"*2\r\n$6\r\nSELECT":                                ErrDamaged,
		"REDIS0013\x63\x01k\x00" + unchecked:                ErrUnknownFormat,
		"REDIS0013\xf0\x3f" + unchecked:                     ErrUnknownFormat,
		"REDIS0012\x6c\x40\x43" + unchecked:                 ErrUnknownFormat,
		"REDIS0013\xf3\x01" + unchecked:                     ErrUnknownFormat,
		"VALKEY081\x17\x01k\x3f" + unchecked:                ErrUnknownFormat,
		"REDIS0011\xff12345678":                             ErrDamaged,
		"REDIS0011\x00\x81\xff\xff\xff\xff\xff\xff\xff\xff": ErrDamaged,
	} {
		if _, err := readAll(file); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", file, err, want)
		}
	}
}

func TestModuleTypeIsNamed(t *testing.T) {
	for payload, want := range map[string]string{
		"\x07\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03": "ReJSON-RL",
		"\x00\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03": "",
		"\x07\x81\x45": "",
	} {
		if got := ModuleType(payload); got != want {
			t.Errorf("%q: got %q, want %q", payload, got, want)
		}
	}
}

func TestHeaderCountsTheKeys(t *testing.T) {
	for file, want := range map[string]Header{
		"REDIS0010\xfa\x05ctime\x0299\xf5\x04code\xfe\x00\xfb\x07\x02": {
			CreatedAt: time.Unix(99, 0),
			Keys:      7,
			Expiring:  2,
		},
		"VALKEY080\xfa\x05ctime\xc0\x05" + unchecked: {
			CreatedAt: time.Unix(5, 0),
			Valkey:    true,
		},
	} {
		if got, err := ReadHeader(strings.NewReader(file)); err != nil || got != want {
			t.Errorf("%q: got %+v, %v", file, got, err)
		}
		if _, err := ReadHeader(strings.NewReader(file[:14])); !errors.Is(err, ErrDamaged) {
			t.Errorf("%q: got %v for a cut file", file[:14], err)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, tt := range rareForms {
		f.Add(tt.file)
	}
	written, err := os.ReadFile("../worker/testdata/format-1/shard-0.rdb")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(string(written))
	f.Fuzz(func(t *testing.T, file string) {
		ModuleType(file)
		entries, err := readAll(file)
		if r, headerErr := NewReader(strings.NewReader(file)); headerErr == nil {
			if checked := r.Check(); (checked == nil) != (err == nil) {
				t.Errorf("checking gave %v, and reading %v", checked, err)
			}
		}
		if _, headerErr := ReadHeader(strings.NewReader(file)); headerErr != nil && err == nil {
			t.Errorf("the header of an intact file gave %v", headerErr)
		}
		isExpectedOutcome := err == nil || errors.Is(err, ErrDamaged) || errors.Is(err, ErrUnknownFormat)
		if len(entries) > len(file) || !isExpectedOutcome {
			t.Errorf("%d entries, and %v", len(entries), err)
		}
	})
}
