package agent

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/engine"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// fencedServer stops as a fenced server does, and tells of it through a named pipe. Like Redis, it ignores SIGHUP.
const fencedServer = `#!/bin/sh
[ "$1" != --version ] || exec echo Redis server v=7.0.15 sha=0
trap '' HUP
exec 3>"$SERVER_PIPE"
echo $$ >&3
kill -STOP $$
echo resumed >&3
`

// The kernel resumes a stopped process group whose parent has died, unless that parent was process 1.
func TestFencedServerEndsWithItsAgent(t *testing.T) {
	if os.Getenv("SERVER_PIPE") != "" {
		actAsAgent(t)
		return
	}
	folder := t.TempDir()
	pipePath := filepath.Join(folder, "pipe")
	if err := syscall.Mkfifo(pipePath, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(folder, "redis-server"), []byte(fencedServer), 0o700); err != nil {
		t.Fatal(err)
	}
	agent := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	agent.Env = append(os.Environ(), "SERVER_PIPE="+pipePath, "PATH="+folder+":"+os.Getenv("PATH"))
	agent.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // as in a container
	agent.Stdout = os.Stderr
	if err := agent.Start(); err != nil {
		t.Fatal(err)
	}
	pipe, err := os.Open(pipePath)
	if err != nil {
		t.Fatal(err)
	}
	defer pipe.Close()
	_ = pipe.SetDeadline(time.Now().Add(time.Minute)) // it only ends a test that fails
	fromServer := bufio.NewReader(pipe)
	var pid int
	if _, err := fmt.Fscanln(fromServer, &pid); err != nil {
		t.Fatal(err)
	}
	awaitStopped(t, pid)

	_ = agent.Process.Kill()
	_ = agent.Wait() // it has been killed
	if said, err := io.ReadAll(fromServer); err != nil || len(said) > 0 {
		t.Errorf("the server has outlived its agent: %q, %v", said, err)
	}
}

func actAsAgent(t *testing.T) {
	program, err := engine.Find(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	server, err := launcher{Program: program}.start(nil, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	<-server.ended
}

func awaitStopped(t *testing.T, pid int) {
	t.Helper()
	err := witness.Await(t.Context(), time.Minute, func() error {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		if err == nil && !strings.Contains(string(stat), ") T ") {
			return fmt.Errorf("the server is not stopped: %s", stat)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
