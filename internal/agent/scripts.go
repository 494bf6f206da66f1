package agent

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/resp"
)

// killTime is how long a script may outlive the command that kills it.
const killTime = 2 * time.Second

// scriptGuard stops the scripts of one server that run for too long. While a script runs, the server refuses every
// client. It still answers on the cluster bus, so no failover replaces it.
type scriptGuard struct {
	dir    datadir.Dir
	local  localClient
	peers  *peers
	shared *sharedState
	server *process

	// killed is the script that was last told to stop, at killedAt.
	killed   script
	killedAt time.Time
}

// check deals with the script of a server that has just answered BUSY. A timeout of zero lets the script run.
func (g *scriptGuard) check(ctx context.Context, timeout time.Duration) {
	running := g.running()
	if timeout == 0 {
		g.publish(running, "spec.scriptTimeout is 0s, so it runs until it ends or SCRIPT KILL stops it")
		return
	}
	mayYetStop := true
	if time.Since(running.beganAt) >= timeout {
		mayYetStop = g.kill(ctx, running)
	}
	if mayYetStop {
		g.publish(running, fmt.Sprintf("It is stopped once it has run for %s", timeout))
		return
	}
	if !hasOtherCopy(ctx, g.peers, g.shared.snapshot().lastNode, g.dir) {
		g.publish(running, "It cannot be killed, and ending the server would lose writes that no replica or "+
			"append-only file has. To do that, delete the pod")
		return
	}
	g.noteStopped(running, "could not be killed, so the server was ended without saving")
	g.server.kill()
}

// running returns the script that keeps the server busy, as the log has it. Where the log is switched off, the script
// is taken to have begun when the server last answered.
func (g *scriptGuard) running() script {
	logged := g.server.log.summary().lastScript
	answeredAt := g.shared.snapshot().lastNodeAt
	if logged.beganAt.Before(answeredAt.Add(-time.Second)) {
		return script{name: "(not logged)", beganAt: answeredAt}
	}
	return logged
}

// kill tells the script to stop, and reports whether it may yet do so. The server refuses for one that has written.
func (g *scriptGuard) kill(ctx context.Context, running script) (mayYetStop bool) {
	if running == g.killed {
		return time.Since(g.killedAt) < killTime
	}
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	replies, err := g.local.pool().Pipeline(ctx, resp.Command{"SCRIPT", "KILL"}, resp.Command{"FUNCTION", "KILL"})
	if err != nil {
		return true // nothing is known
	}
	succeeded := func(reply resp.Value) bool { return reply.Err() == nil }
	if slices.ContainsFunc(replies, succeeded) {
		g.killed = running
		g.killedAt = time.Now()
		g.noteStopped(running, "was killed")
		return true
	}
	isUnkillable := func(reply resp.Value) bool { return resp.ErrorCode(reply.Err()) == "UNKILLABLE" }
	return !slices.ContainsFunc(replies, isUnkillable)
}

// publish says in the status that a script is running, and what will become of it.
func (g *scriptGuard) publish(running script, outlook string) {
	since := running.beganAt.UTC().Format(time.RFC3339)
	message := fmt.Sprintf("script %s has been running since %s. %s", running.name, since, outlook)
	g.shared.update(func(s *state) { s.Health.Script = message })
}

// noteStopped logs how a script was stopped, and records that as an incident.
func (g *scriptGuard) noteStopped(stopped script, outcome string) {
	ranFor := time.Since(stopped.beganAt).Round(time.Second)
	message := fmt.Sprintf("script %s ran for %s and %s", stopped.name, ranFor, outcome)
	slog.Warn("Stopped a script", "outcome", message)
	g.shared.noteIncident(agentapi.ScriptStopped, message)
}
