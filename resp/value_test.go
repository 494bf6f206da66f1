package resp

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestAccessorsReadBothProtocols(t *testing.T) {
	text := func(v Value) string { return fmt.Sprint(v.Text()) }
	asInt := func(v Value) string { return fmt.Sprint(v.Int()) }
	asBig := func(v Value) string { return fmt.Sprint(v.BigInt()) }
	float := func(v Value) string { return fmt.Sprint(v.Float()) }
	truth := func(v Value) string { return fmt.Sprint(v.Bool()) }
	texts := func(v Value) string { return fmt.Sprint(v.Strings()) }
	field := func(v Value) string {
		fields, err := v.Fields()
		return fmt.Sprint(fields["a"].number, err)
	}
	for _, tt := range []struct {
		wire   string
		access func(Value) string
		want   string
	}{
		{"=6\r\ntxt:hi\r\n", text, "hi<nil>"},
		{":-4\r\n", text, "-4<nil>"},
		{"$-1\r\n", text, "null reply"},
		{"-ERR no\r\n", text, "ERR no"},
		{"*0\r\n", text, "reply of type array is not text"},
		{"$2\r\n42\r\n", asInt, "42 <nil>"},
		{"+x\r\n", asInt, "0 reply of type simple string is not a 64-bit integer"},
		{"(18446744073709551616\r\n", asBig, "18446744073709551616 <nil>"},
		{",inf\r\n", float, "+Inf <nil>"},
		{"$3\r\n1.5\r\n", float, "1.5 <nil>"},
		{"#t\r\n", truth, "true <nil>"},
		{":0\r\n", truth, "false <nil>"},
		{"~2\r\n+a\r\n:1\r\n", texts, "[a 1] <nil>"},
		{"*1\r\n_\r\n", texts, "[] element 0: null reply"},
		{"%1\r\n+a\r\n:1\r\n", field, "1 <nil>"},
		{"*2\r\n+a\r\n:1\r\n", field, "1 <nil>"},
		{"*1\r\n+a\r\n", field, "0 reply of type array is not a map"},
	} {
		v, err := read(tt.wire)
		if got := tt.access(v); err != nil || got != tt.want {
			t.Errorf("%q = %q, %v; want %q", tt.wire, got, err, tt.want)
		}
	}
}

var redirects = map[string]string{
	"MOVED 3999 127.0.0.1:6381": "127.0.0.1:6381",
	"ASK 0 cache.example:1":     "cache.example:1",
	"MOVED 16383 ::1:6379":      "[::1]:6379",
	"MOVED 1 [fd00::2]:6379":    "[fd00::2]:6379",
	"MOVED 1 :6380":             "[fd00::9]:6380",
	"MOVED 1 ?:6380":            "[fd00::9]:6380",
	"MOVED":                     "",
	"MOVED 16384 a:1":           "",
	"MOVED 1 6379":              "",
	"MOVED 1 a:65536":           "",
	"ERR 1 a:1":                 "",
}

func TestRedirectsAreParsed(t *testing.T) {
	for message, want := range redirects {
		redirect, ok := AsRedirect(fmt.Errorf("wrapped: %w", &Error{Message: message}))
		if ok != (want != "") || ok && (redirect.Address("[fd00::9]:6379") != want || redirect.Ask != (message[0] == 'A')) {
			t.Errorf("%q = %+v, %t; want %q", message, redirect, ok, want)
		}
	}
	if _, ok := AsRedirect(errors.New("MOVED 1 a:1")); ok {
		t.Error("an error that is no reply passed for a redirect")
	}
}

func FuzzRedirect(f *testing.F) {
	for message := range redirects {
		f.Add(message)
	}
	f.Fuzz(func(t *testing.T, message string) {
		if r, ok := AsRedirect(&Error{Message: message}); ok && (r.Slot < 0 || r.Slot > 16383 || r.Port < 0 || r.Port > 65535) {
			t.Errorf("out of range: %+v", r)
		}
	})
}

func TestAttributesAreKeptApartFromTheirReply(t *testing.T) {
	in := NewReader(strings.NewReader("|1\r\n+ttl\r\n:3\r\n_\r\n$0\r\n\r\n"), Limits{})
	first, firstErr := in.Read()
	second, secondErr := in.Read()
	if got, _ := first.Attributes().Strings(); firstErr != nil || secondErr != nil || fmt.Sprint(got) != "[ttl 3]" || !first.IsNull() || second.IsNull() || !second.Attributes().IsNull() {
		t.Errorf("got %v, %v, then %v, %v", first, firstErr, second, secondErr)
	}
}
