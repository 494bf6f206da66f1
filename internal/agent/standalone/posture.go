package standalone

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// The values of the setting bind for a server that is closed, and for one that is open.
const (
	bindClosed = "127.0.0.1"
	bindOpen   = "* -::*"
)

const (
	// checkInterval is how often a server that has its posture is looked at.
	checkInterval = time.Second
	// listenTime is how long a primary that starts waits for the other nodes, one of which may have replaced it. Redis
	// Cluster waits as long.
	listenTime = 2 * time.Second
	// retryInterval is how often a server is told again that cannot take its posture up, as while it loads.
	retryInterval = 50 * time.Millisecond
)

// posture is a server's role, and whether clients reach it.
type posture struct {
	// primaryIP is empty for a primary.
	primaryIP string
	isOpen    bool
	// isPaused is for a node with no role, which would otherwise take writes over loopback.
	isPaused bool
}

func (p posture) serves() bool { return p.primaryIP == "" && p.isOpen }

func startupConfig(primaryIP string) redisconf.Config {
	config := redisconf.Config{"cluster-enabled": redisconf.Word("no"), "bind": redisconf.Word(bindClosed)}
	if primaryIP != "" {
		config["replicaof"] = redisconf.Value{{primaryIP, strconv.Itoa(agentapi.RedisPort)}}
	}
	return config
}

// wantedPosture is for a server that runs.
func (s *state) wantedPosture(now time.Time) posture {
	wanted := posture{primaryIP: s.roster.PrimaryIP(), isPaused: s.run.info != nil && !s.roster.HasRole()}
	isSilent := func(e redisadmin.Entry) bool { return !e.Connected }
	switch {
	case s.run.info == nil || !s.roster.HasRole(): // it may lack keys (invariants 4 and 9)
	case s.roster.Leads():
		wanted.isOpen = s.run.posture.isOpen || now.After(s.run.listensUntil) ||
			!slices.ContainsFunc(s.roster.Others, isSilent)
	default:
		// The pod may have been selected a moment ago as the primary, and not have heard of that yet.
		hasJustServed := s.run.posture.serves() || now.Sub(s.run.servedAt) < routingDelay
		wanted.isOpen = !hasJustServed && !s.service.mayLeadHere(now)
	}
	return wanted
}

// keepPosture is all that changes the server's role. Its commands have no time limit, because one that was given up
// could run after the next.
func (n *Node) keepPosture(ctx context.Context, r *run) {
	var refusals refusedWrites
	var checkedAt time.Time
	for ctx.Err() == nil {
		var have, want posture
		var hasFailed, hasAnswered bool
		changed := n.withState(func(s *state) {
			if s.run != nil { // otherwise the context is about to end
				have, want = r.posture, s.wantedPosture(time.Now())
				hasFailed, hasAnswered = r.failure != nil, r.info != nil
			}
		})
		if have != want || hasFailed {
			if err := n.changePosture(ctx, r, have, want); err != nil {
				awaitChange(ctx, nil, retryInterval)
			}
			continue
		}
		if hasAnswered && time.Since(checkedAt) >= checkInterval {
			checkedAt = time.Now()
			// The agent's samples report a server that does not answer.
			_ = refusals.check(ctx, n.Server, have.primaryIP != "")
		}
		awaitChange(ctx, changed, checkInterval)
	}
}

// changePosture closes the server before it changes its role, and opens it afterwards. So no client ever sees a primary
// turn into a replica. It notes each step that has worked.
func (n *Node) changePosture(ctx context.Context, r *run, have, want posture) (err error) {
	note := func() {
		n.update(func(s *state) {
			if have.serves() != r.posture.serves() {
				r.servingSince, r.servedAt = time.Now(), time.Now()
				s.hurryPings()
			}
			r.posture, r.failure = have, err
		})
	}
	defer note()
	if !want.isOpen {
		have.isOpen = false // if this fails halfway, it is done again or undone in full
		if err := n.closeServer(ctx); err != nil {
			return fmt.Errorf("close the server to clients: %w", err)
		}
	}
	if have.primaryIP != want.primaryIP {
		if err := n.follow(ctx, want.primaryIP); err != nil {
			return fmt.Errorf("change the server's role: %w", err)
		}
		have.primaryIP = want.primaryIP
	}
	if have.isPaused != want.isPaused {
		if err := n.pauseWrites(ctx, want.isPaused); err != nil {
			return fmt.Errorf("pause or resume the server's writes: %w", err)
		}
		have.isPaused = want.isPaused
	}
	if want.isOpen && !have.isOpen {
		if err := n.openServer(ctx); err != nil {
			return fmt.Errorf("open the server to clients: %w", err)
		}
		have.isOpen = true
	}
	return nil
}

func (n *Node) follow(ctx context.Context, primaryIP string) error {
	command := resp.Command{"REPLICAOF", "NO", "ONE"}
	if primaryIP != "" {
		command = resp.Command{"REPLICAOF", primaryIP, strconv.Itoa(agentapi.RedisPort)}
	}
	_, err := n.Server.Do(ctx, command...)
	if err == nil {
		slog.Info("Gave the server its role", "follows", primaryIP)
	}
	return err
}

func (n *Node) pauseWrites(ctx context.Context, isPaused bool) error {
	const tenYears = "315360000000"
	command := resp.Command{"CLIENT", "UNPAUSE"}
	if isPaused {
		command = resp.Command{"CLIENT", "PAUSE", tenYears, "WRITE"}
	}
	_, err := n.Server.Do(ctx, command...)
	return err
}

// closeServer also ends the connections of its clients, which then find the primary. That includes those that are
// blocked or subscribed, and those whose writes wait in the pause of a handover.
func (n *Node) closeServer(ctx context.Context) error {
	if n.doors.hasServerPort() {
		return nil
	}
	if _, err := n.Server.Do(ctx, "CONFIG", "SET", "bind", bindClosed); err != nil {
		return err
	}
	if err := dropClients(ctx, n.Server); err != nil {
		return err
	}
	return n.doors.takeServerPort(ctx)
}

// dropClients ends the connections of every user but the cluster's own.
func dropClients(ctx context.Context, server *resp.Pool) error {
	reply, err := server.Do(ctx, "ACL", "USERS")
	if err != nil {
		return err
	}
	users, err := reply.Strings()
	if err != nil {
		return err
	}
	var commands []resp.Command
	for _, user := range users {
		if !strings.HasPrefix(user, agentapi.UserPrefix) {
			commands = append(commands, resp.Command{"CLIENT", "KILL", "USER", user})
		}
	}
	replies, err := server.Pipeline(ctx, commands...)
	return errors.Join(err, resp.FirstError(replies))
}

func (n *Node) openServer(ctx context.Context) error {
	n.doors.releaseServerPort()
	_, err := n.Server.Do(ctx, "CONFIG", "SET", "bind", bindOpen)
	return err
}
