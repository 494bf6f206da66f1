package resp

import (
	"bufio"
	"context"
	"io"
	"net"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

// receiveSnapshot plays a server that sends wire, and then hangs up.
func receiveSnapshot(ctx context.Context, wire io.Reader) (file string, offset int64, err error) {
	socket, _ := net.Pipe()
	conn := &Conn{socket: socket, in: NewReader(wire, Limits{}), out: bufio.NewWriter(io.Discard)}
	snapshot, err := conn.RequestSnapshot(ctx)
	if err != nil {
		return "", 0, err
	}
	var copied strings.Builder
	_, err = snapshot.Copy(ctx, &copied, time.Minute)
	return copied.String(), snapshot.Offset, err
}

var (
	mark          = strings.Repeat("0123456789", 4)
	snapshotWires = []string{"\n+FULLRESYNC id 7\r\n\n\n$44\r\n\nRDB" + mark[:39] + "!", "+FULLRESYNC id 7\r\n$EOF:" + mark + "\r\n\nRDB" + mark[:39] + "!" + mark}
)

func TestSnapshotComesInEitherForm(t *testing.T) {
	for _, wire := range snapshotWires {
		for _, in := range []io.Reader{strings.NewReader(wire), iotest.OneByteReader(strings.NewReader(wire))} {
			if file, offset, err := receiveSnapshot(t.Context(), in); file != "\nRDB"+mark[:39]+"!" || offset != 7 || err != nil {
				t.Errorf("%q: got %q at %d: %v", wire, file, offset, err)
			}
		}
		for n := range len(wire) {
			if _, _, err := receiveSnapshot(t.Context(), strings.NewReader(wire[:n])); err == nil {
				t.Errorf("%q passed for whole", wire[:n])
			}
		}
	}
	if _, _, err := receiveSnapshot(t.Context(), strings.NewReader("+FULLRESYNC id 7\r\n-ERR BGSAVE failed\r\n")); ErrorCode(err) != "ERR" {
		t.Errorf("got %v", err)
	}
}

func FuzzSnapshot(f *testing.F) {
	for _, wire := range snapshotWires {
		f.Add(wire)
	}
	f.Fuzz(func(t *testing.T, wire string) {
		if file, _, _ := receiveSnapshot(t.Context(), strings.NewReader(wire)); !strings.Contains(wire, file) {
			t.Errorf("%q was not sent", file)
		}
	})
}
