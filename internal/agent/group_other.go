//go:build !linux

package agent

import "os/exec"

// startGroup only starts the server. The agent runs in Linux pods, and this lets it build and be tested elsewhere.
func startGroup(cmd *exec.Cmd) (<-chan struct{}, error) {
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // cmd.ProcessState has the outcome
		close(ended)
	}()
	return ended, nil
}
