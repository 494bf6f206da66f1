//go:build unix

package agent

import (
	"errors"
	"os/exec"
	"syscall"
)

func startInOwnGroup(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

// endGroup kills what a server left behind and, as process 1 must, collects it.
func endGroup(leader int) {
	_ = syscall.Kill(-leader, syscall.SIGKILL)
	for {
		if _, err := syscall.Wait4(-leader, nil, 0, nil); err != nil && !errors.Is(err, syscall.EINTR) {
			return
		}
	}
}
