//go:build !linux

package servers

import "os/exec"

// The servers run only on Linux, but the package must build anywhere.
func killWithChildren(*exec.Cmd) {}
