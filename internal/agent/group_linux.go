package agent

import (
	"errors"
	"os/exec"
	"runtime"
	"syscall"
)

// startGroup starts a server in a process group of its own, and returns a channel that is closed once the server and
// its children have ended. The kernel kills the server if the agent dies. In a pod that shares its process namespace it
// would otherwise run on for a moment, and be resumed if it was fenced, as every orphaned group is.
func startGroup(cmd *exec.Cmd) (<-chan struct{}, error) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	started, ended := make(chan error), make(chan struct{})
	go func() {
		runtime.LockOSThread() // the signal comes when this thread ends, so no other goroutine may end it
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err != nil {
			return
		}
		_ = cmd.Wait() // cmd.ProcessState has the outcome
		// A child that is saving holds the server's connections open, and hides its end from the replicas.
		endGroup(cmd.Process.Pid)
		close(ended)
	}()
	return ended, <-started
}

// endGroup kills the child processes that a server left behind and, as process 1 must, reaps them.
func endGroup(leader int) {
	_ = syscall.Kill(-leader, syscall.SIGKILL) // there may be none
	for {
		_, err := syscall.Wait4(-leader, nil, 0, nil)
		if err != nil && !errors.Is(err, syscall.EINTR) {
			return
		}
	}
}
