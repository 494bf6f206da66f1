package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/resp"
)

var (
	// ErrTooSoon is wrapped by the error for a takeover or handover that news on its way may yet change: the primary
	// has not stopped, its last writes are still arriving, or the replica has not heard which slots it owns.
	ErrTooSoon = errors.New("it is too soon")
	// ErrNotAhead is wrapped by the error for a takeover by a replica that has nothing past [Takeover.Beyond].
	ErrNotAhead = errors.New("has no more than its primary's files")
)

// Takeover makes a replica the primary without a vote. The caller must know that the old primary has
// stopped: if it runs on, both accept writes, and its own are lost.
type Takeover struct {
	Replica Peer
	// From is the primary that has stopped.
	From NodeID
	// Demoted is set if From still runs, but was seen as a replica itself.
	Demoted *Node
	// Beyond, unless zero, is a position in the stream of writes that the replica must have passed.
	Beyond int64
	// Migrating holds the slots that From had open, by target. Without those marks, keys that have moved
	// would read as missing, and could be written a second time.
	Migrating map[NodeID]SlotSet
}

func (op Takeover) String() string {
	return fmt.Sprintf("promote %s in place of stopped node %s", op.Replica.Name, op.From.Short())
}

// Run implements Op.
func (op Takeover) Run(ctx context.Context, a *Admin) error {
	if op.Demoted != nil { // the two may have been seen on either side of a handover
		err := a.with(ctx, op.Demoted.Peer, func(s contact) error {
			info, err := s.info(ctx)
			if err == nil && !info.Replication.IsReplica {
				return fmt.Errorf("%s is a primary after all", s.Name)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return a.with(ctx, op.Replica, func(s contact) error {
		n, err := s.observe(ctx)
		if err != nil || n.Self.IsPrimary() {
			return err
		}
		old, _ := n.Find(op.From)
		switch link := n.Info.Replication; {
		case n.Self.PrimaryID != op.From:
			return fmt.Errorf("%s now follows node %s", n.Name, n.Self.PrimaryID.Short())
		// Invariant 7.
		case link.LinkUp && (link.Idle < time.Second || old.Connected && !old.AwaitsPong()):
			return fmt.Errorf("%w: %s still hears from its primary", ErrTooSoon, n.Name)
		case op.Beyond != 0 && link.Offset <= op.Beyond:
			return fmt.Errorf("%s %w", n.Name, ErrNotAhead)
		}
		marks, err := op.marks(ctx, a, n, old.Slots)
		if err != nil {
			return err
		}
		commands := []resp.Command{{"CLUSTER", "FAILOVER", "TAKEOVER"}}
		if len(marks) > 0 {
			commands = transaction(append(commands, marks...)...)
		}
		_, err = s.all(ctx, commands...)
		return err
	})
}

// marks returns the commands that open again those of the inherited slots that were migrating.
func (op Takeover) marks(ctx context.Context, a *Admin, replica *Node, inherited SlotSet) (commands []resp.Command, err error) {
	if replica.Info.Engine.replicatesSetSlot() {
		return nil, nil
	}
	for id, slots := range op.Migrating {
		target, _ := replica.Find(id)
		if slots = slots.Intersect(inherited); slots.IsEmpty() || !target.IsPrimary() {
			continue
		}
		// The new epoch would win back a slot that the target has claimed, and the target would delete its keys.
		if err := a.checkUnclaimed(ctx, target, slots); err != nil {
			return nil, fmt.Errorf("%w for %s: %w", ErrTooSoon, replica.Name, err)
		}
		commands = append(commands, perSlot(slots, "SETSLOT", "MIGRATING", string(id))...)
	}
	return commands, nil
}

// checkUnclaimed asks the target of some slots, unless it has stopped or has been given up on.
func (a *Admin) checkUnclaimed(ctx context.Context, target Entry, slots SlotSet) error {
	if !target.Connected || target.Flags.Any(FlagSuspected|FlagFailed) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, questionTimeout)
	defer cancel()
	node, err := a.Observe(ctx, "node "+target.ID.Short(), net.JoinHostPort(target.IP, strconv.Itoa(target.Port)))
	if err == nil && !node.Self.Slots.Intersect(slots).IsEmpty() {
		return fmt.Errorf("it has not heard that slots %s have moved", node.Self.Slots.Intersect(slots))
	}
	return err
}
