package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/resp"
)

// ErrWrongNode is wrapped by the error for an address at which a different node answers than the expected one.
var ErrWrongNode = errors.New("another node has the address")

const (
	// largeReplyBytes is the size limit for a listing of keys, of function libraries or of atomic migrations.
	largeReplyBytes = 32 << 20
	// queryTimeout keeps a node that hangs from holding up an Op that only needs to query it.
	queryTimeout = 3 * time.Second
)

// nodeConn is a connection to one node. Those that withNode provides have had the node's identity checked.
type nodeConn struct {
	Peer
	conn *resp.Conn
	// bus is nil for a server in cluster mode.
	bus Bus
}

// withNode calls use with a connection to a peer. An address can pass from one node to another, so it first checks
// which node answers.
func (a *Admin) withNode(ctx context.Context, peer Peer, use func(nodeConn) error) error {
	return a.Pool(peer.Addr).With(ctx, func(conn *resp.Conn) error {
		c := a.nodeConn(peer, conn)
		if err := c.checkIdentity(ctx); err != nil {
			return err
		}
		return use(c)
	})
}

// withNodes is withNode for two peers.
func (a *Admin) withNodes(ctx context.Context, first, second Peer, use func(first, second nodeConn) error) error {
	return a.withNode(ctx, first, func(firstConn nodeConn) error {
		return a.withNode(ctx, second, func(secondConn nodeConn) error { return use(firstConn, secondConn) })
	})
}

// send runs commands on a peer, and fails if any of them does.
func (a *Admin) send(ctx context.Context, peer Peer, commands ...resp.Command) error {
	return a.withNode(ctx, peer, func(c nodeConn) error {
		_, err := c.doAll(ctx, commands...)
		return err
	})
}

// checkIdentity fails if the node that answers has another ID than the peer's. It guards invariant 5, and keeps
// every other Op from changing the wrong node too.
func (c nodeConn) checkIdentity(ctx context.Context) error {
	if c.ID == outsider {
		return nil
	}
	found, err := c.myID(ctx)
	if err != nil {
		return err
	}
	if found != c.ID {
		return fmt.Errorf("expected %s (%s) at %s, found %s: %w",
			c.Name, c.ID.Short(), c.Addr, found.Short(), ErrWrongNode)
	}
	return nil
}

// doAll runs commands as a pipeline. It fails if any command does, including one inside a transaction.
func (c nodeConn) doAll(ctx context.Context, commands ...resp.Command) ([]resp.Value, error) {
	replies, err := c.pipeline(ctx, commands)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Name, err)
	}
	for i, reply := range replies {
		commandName := commands[i][0]
		err := reply.Err()
		if commandName == "EXEC" && err == nil {
			results, _ := reply.Elements() // a null reply has no results to check
			err = resp.FirstError(results)
		}
		if err != nil {
			// Invariant 8: the error leaves out the command's arguments, which may be passwords or keys.
			return nil, fmt.Errorf("%s refused %s: %w", c.Name, commandName, err)
		}
	}
	return replies, nil
}

// doAtomically runs commands as a transaction, and returns the result of each. It fails if any command does.
func (c nodeConn) doAtomically(ctx context.Context, commands ...resp.Command) ([]resp.Value, error) {
	replies, err := c.doAll(ctx, transaction(commands...)...)
	if err != nil {
		return nil, err
	}
	results, _ := replies[len(replies)-1].Elements() // a reply of another type has no results
	if len(results) != len(commands) {
		return nil, fmt.Errorf("%s gave %d results for %d commands", c.Name, len(results), len(commands))
	}
	return results, nil
}

// do runs one command.
func (c nodeConn) do(ctx context.Context, command ...string) (resp.Value, error) {
	replies, err := c.doAll(ctx, command)
	if err != nil {
		return resp.Value{}, err
	}
	return replies[0], nil
}

// doText runs one command whose reply is text.
func (c nodeConn) doText(ctx context.Context, command ...string) (string, error) {
	reply, err := c.do(ctx, command...)
	if err != nil {
		return "", err
	}
	return reply.Text()
}

func (c nodeConn) info(ctx context.Context) (Info, error) {
	text, err := c.doText(ctx, "INFO")
	if err != nil {
		return Info{}, err
	}
	return ParseInfo(text)
}

// configInt returns the value of a numeric setting.
func (c nodeConn) configInt(ctx context.Context, setting string) (int64, error) {
	reply, err := c.do(ctx, "CONFIG", "GET", setting)
	if err != nil {
		return 0, err
	}
	fields, err := reply.Fields()
	if err != nil {
		return 0, fmt.Errorf("%s: read %s: %w", c.Name, setting, err)
	}
	return fields[setting].Int()
}

// allowLargeReply raises the size limit for the next command or pipeline. It is for the few commands whose replies
// grow with the data. See [resp.Conn.AllowOnce].
func (c nodeConn) allowLargeReply() { c.conn.AllowOnce(largeReplyBytes) }

// transaction wraps commands in MULTI and EXEC.
func transaction(commands ...resp.Command) []resp.Command {
	return slices.Concat([]resp.Command{{"MULTI"}}, commands, []resp.Command{{"EXEC"}})
}

// perSlot returns "CLUSTER subcommand SLOT args..." for each slot.
func perSlot(slots SlotSet, subcommand string, args ...string) []resp.Command {
	commands := make([]resp.Command, 0, slots.Len())
	for slot := range slots.All() {
		commands = append(commands, append(resp.Command{"CLUSTER", subcommand, strconv.Itoa(slot)}, args...))
	}
	return commands
}

// milliseconds formats a duration as a command's argument.
func milliseconds(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

// parseRecords reads a reply that is a list of maps. A field that is neither text nor a number is left empty.
func parseRecords(reply resp.Value) ([]Fields, error) {
	elements, err := reply.Elements()
	if err != nil {
		return nil, err
	}
	records := make([]Fields, len(elements))
	for i, element := range elements {
		fields, err := element.Fields()
		if err != nil {
			return nil, err
		}
		records[i] = make(Fields, len(fields))
		for name, value := range fields {
			records[i][name], _ = value.Text() // no caller needs the fields that are lists or nulls
		}
	}
	return records, nil
}

func (a *Admin) nodeConn(peer Peer, conn *resp.Conn) nodeConn {
	return nodeConn{Peer: peer, conn: conn, bus: a.Bus}
}

// myID returns the ID of the node that answers.
func (c nodeConn) myID(ctx context.Context) (NodeID, error) {
	if c.bus == nil {
		id, err := c.doText(ctx, "CLUSTER", "MYID")
		return NodeID(id), err
	}
	node, err := c.readStandalone(ctx)
	if err != nil {
		return "", err
	}
	return node.ID, nil
}
