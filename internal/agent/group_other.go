//go:build !unix

package agent

import "os/exec"

// The agent runs only in Linux pods. These let the rest of the binary build elsewhere.

func startInOwnGroup(*exec.Cmd) {}
func endGroup(int)              {}
