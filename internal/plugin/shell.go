package plugin

import (
	"context"
	"strings"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// shell sends one command after another, and follows redirects without breaking a transaction.
type shell struct {
	options resp.Options
	// stays is whether redirects are returned and not followed.
	stays bool
	conns map[string]*resp.Conn
	// addr is the node that answered last, and watched the one on which keys are watched, if any are.
	addr, watched string
	// queued is the open transaction from its MULTI on, or nil.
	queued []resp.Command
}

func (s *shell) close() {
	for _, conn := range s.conns {
		_ = conn.Close()
	}
}

func (s *shell) conn(ctx context.Context) (conn *resp.Conn, err error) {
	if conn = s.conns[s.addr]; conn == nil {
		if conn, err = resp.Dial(ctx, s.addr, s.options); err == nil {
			s.conns[s.addr] = conn
		}
	}
	return conn, err
}

// do returns a server's error as a reply.
func (s *shell) do(ctx context.Context, command resp.Command) (resp.Value, error) {
	name := strings.ToUpper(command[0])
	pinned := s.watched != "" && (s.queued != nil || name == "MULTI" || name == "WATCH" || name == "UNWATCH")
	if pinned { // elsewhere the watch would silently not count
		s.addr = s.watched
	}
	answer, err := s.follow(ctx, command, pinned || s.stays)
	switch accepted := err == nil && answer.Err() == nil; {
	case s.queued != nil && (name == "EXEC" || name == "DISCARD"), name == "RESET", name == "UNWATCH" && s.queued == nil:
		s.queued, s.watched = nil, ""
	case s.queued != nil, name == "MULTI" && accepted: // also one that was refused, which dooms the transaction anywhere
		s.queued = append(s.queued, command)
	case name == "WATCH" && accepted:
		s.watched = s.addr
	}
	return answer, err
}

// follow takes an open transaction along to the next node. None of it has run, so that is safe. If its keys
// turn out to be on two nodes, the second refuses some, and then the EXEC.
func (s *shell) follow(ctx context.Context, command resp.Command, stay bool) (resp.Value, error) {
	var before []resp.Command
	for followed := 0; ; followed++ {
		conn, err := s.conn(ctx)
		if err != nil {
			return resp.Value{}, err
		}
		answers, err := conn.Pipeline(ctx, append(before, command)...)
		if err != nil {
			return resp.Value{}, err
		}
		answer := answers[len(before)]
		redirect, redirected := resp.AsRedirect(answer.Err())
		if !redirected || stay || followed == redisadmin.MaxRedirects {
			return answer, nil
		}
		if s.queued != nil {
			// An EXEC that is redirected has discarded it already, so a refusal is no failure.
			if _, err := conn.Pipeline(ctx, resp.Command{"DISCARD"}); err != nil {
				return resp.Value{}, err
			}
		}
		if s.addr, before = redirect.Address(s.addr), nil; redirect.Ask {
			before = []resp.Command{{"ASKING"}}
		}
		before = append(before, s.queued...)
	}
}
