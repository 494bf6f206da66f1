package servers

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// The bucket and login of the S3 server.
const (
	S3Bucket    = "backups"
	S3AccessKey = "access"
	S3SecretKey = "secret"
)

// StartS3 runs versitygw for a package two folders deep. It returns its URL, and the folder of its bucket.
func StartS3(t testing.TB) (endpoint, bucket string) {
	t.Helper()
	root, addr := t.TempDir(), net.JoinHostPort(NewHost(), "7070")
	bucket = filepath.Join(root, S3Bucket)
	if err := os.Mkdir(bucket, 0o700); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), "../../bin/linux/versitygw", "--port", addr, "--access", S3AccessKey, "--secret", S3SecretKey, "--quiet", "posix", "--sidecar", t.TempDir(), root)
	if err := cmd.Start(); err != nil {
		t.Fatalf("%v: run 'make test-servers'", err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	err := witness.Await(t.Context(), 30*time.Second, func() error {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	if err != nil {
		t.Fatal(err)
	}
	return "http://" + addr, bucket
}
