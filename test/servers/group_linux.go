package servers

import (
	"os/exec"
	"syscall"
)

// killWithChildren makes the end of a command's context kill its children too, as the agent does. Those of Redis 6.2
// may never end by themselves. The command also ends with the test's process, whose signals it no longer gets.
func killWithChildren(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
