package agent

import (
	"context"
	"errors"
	"log/slog"
	"os/exec"
	"strings"
)

// mend deals with the file that kept a server from starting, if that was the cause. It returns the failure.
func (a *agent) mend(ctx context.Context, e engine, server *process) error {
	failure := server.failure()
	switch {
	case server.log.find(damagedNodes) != "":
		return errors.Join(failure, a.dir.RejectIdentity())
	case server.log.find(newerFormat) != "":
		return failure // the files are sound, and the right image will read them
	case server.log.find(damagedData) != "":
		return errors.Join(failure, a.mendData(ctx, e))
	default:
		return failure
	}
}

// mendData keeps the readable start of an append-only file. Data that stays unreadable is set aside.
func (a *agent) mendData(ctx context.Context, e engine) error {
	aof := a.dir.AOFPath()
	if aof == "" || a.triedMending {
		return a.dir.RejectData()
	}
	if err := a.dir.KeepDamaged(); err != nil {
		return err
	}
	a.triedMending = true
	check := exec.CommandContext(ctx, string(e.Product)+"-check-aof", "--fix", aof)
	check.Stdin = strings.NewReader("y\n")
	output, err := check.CombinedOutput()
	slog.Warn("Tried to mend the append-only file; the original is in set-aside/", "output", string(output), "error", err)
	return a.dir.MarkPartial()
}
