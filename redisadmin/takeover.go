package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/resp"
)

var (
	// ErrTooSoon is wrapped by the error for a takeover or handover that may succeed a little later: the primary has
	// not stopped, its last writes are still arriving, or the replica has not heard which slots the primary owns.
	ErrTooSoon = errors.New("it is too soon")
	// ErrNotAhead is wrapped by the error for a takeover by a replica whose offset is not past [Takeover.Beyond].
	ErrNotAhead = errors.New("has no more than its primary's files")
)

// Takeover is a failover without a vote. The caller must know that the old primary has stopped. If it is still
// running, both nodes accept writes, and those of the old primary are lost.
type Takeover struct {
	Replica Peer
	// From is the primary that has stopped.
	From NodeID
	// Fenced is whether the old primary is known to have been suspended, which the replica cannot tell yet.
	Fenced bool
	// Demoted is the old primary, if it is still running but was itself observed as a replica.
	Demoted *Node
	// Beyond, unless it is zero, is a replication offset that the replica must have passed.
	Beyond int64
	// Migrating holds the slots that the old primary was migrating, by target. The new primary needs the same marks,
	// or keys that have moved would read as missing, and could be written a second time.
	Migrating map[NodeID]SlotSet
}

func (op Takeover) String() string {
	return fmt.Sprintf("promote %s in place of stopped node %s", op.Replica.Name, op.From.Short())
}

// Run implements Op.
func (op Takeover) Run(ctx context.Context, a *Admin) error {
	if op.Demoted != nil {
		// Both nodes can look like replicas if one was observed before a handover and the other after it.
		if err := a.checkIsReplica(ctx, op.Demoted.Peer); err != nil {
			return err
		}
	}
	return a.withNode(ctx, op.Replica, func(c nodeConn) error {
		replica, err := c.observe(ctx)
		if err != nil {
			return err
		}
		if replica.Self.IsPrimary() {
			return nil
		}
		oldPrimary, _ := replica.Find(op.From)
		if err := op.checkReplica(replica, oldPrimary); err != nil {
			return err
		}
		reopen, err := op.reopenCommands(ctx, a, replica, oldPrimary.Slots)
		if err != nil {
			return err
		}
		if replica.Info.clusterEngine().replicatesTakeover() {
			if done, err := takeOverDuringImport(ctx, c); done || err != nil {
				return err
			}
		}
		commands := []resp.Command{{"CLUSTER", "FAILOVER", "TAKEOVER"}}
		if len(reopen) > 0 {
			commands = transaction(append(commands, reopen...)...)
		}
		_, err = c.doAll(ctx, commands...)
		return err
	})
}

// takeOverDuringImport promotes a Valkey replica that has an unfinished import, and reports whether it did. It runs the
// command in a script, since that alone can keep it out of the replication stream and the AOF.
func takeOverDuringImport(ctx context.Context, c nodeConn) (done bool, err error) {
	jobs, err := c.jobs(ctx, valkeyDialect{})
	isRunning := func(job Job) bool { return job.State == JobRunning }
	if err != nil || !slices.ContainsFunc(jobs, isRunning) {
		return false, err
	}
	const script = `redis.set_repl(redis.REPL_NONE); return redis.call("CLUSTER", "FAILOVER", "TAKEOVER")`
	_, err = c.do(ctx, "EVAL", script, "0")
	if resp.ErrorCode(err) != "" { // the server runs no scripts, and the shard needs a primary all the same
		return false, nil
	}
	return err == nil, err
}

// checkIsReplica fails if the peer is a primary.
func (a *Admin) checkIsReplica(ctx context.Context, peer Peer) error {
	return a.withNode(ctx, peer, func(c nodeConn) error {
		info, err := c.info(ctx)
		if err != nil {
			return err
		}
		if !info.Replication.IsReplica {
			return fmt.Errorf("%s is a primary after all", c.Name)
		}
		return nil
	})
}

// checkReplica fails if the replica must not take over now. The entry oldPrimary is from the replica's own table.
func (op Takeover) checkReplica(replica *Node, oldPrimary Entry) error {
	link := replica.Info.Replication
	sentDataRecently := link.Idle < time.Second
	answersPings := oldPrimary.Silence(replica.Info.Time) < time.Second // a ping that is in flight shows nothing
	switch {
	case replica.Self.PrimaryID != op.From:
		return fmt.Errorf("%s now follows node %s", replica.Name, replica.Self.PrimaryID.Short())
	case !op.Fenced && link.LinkUp && (sentDataRecently || answersPings): // invariant 7
		return fmt.Errorf("%w: %s still hears from its primary", ErrTooSoon, replica.Name)
	case op.Beyond != 0 && link.Offset <= op.Beyond:
		return fmt.Errorf("%s %w", replica.Name, ErrNotAhead)
	default:
		return nil
	}
}

// reopenCommands returns the commands that mark inherited slots as migrating again, where the old primary was
// migrating them. An engine that replicates SETSLOT needs none.
func (op Takeover) reopenCommands(
	ctx context.Context, a *Admin, replica *Node, inherited SlotSet,
) (commands []resp.Command, err error) {
	if replica.Info.Engine.replicatesSetSlot() {
		return nil, nil
	}
	for id, migrating := range op.Migrating {
		target, _ := replica.Find(id)
		slots := migrating.Intersect(inherited)
		if slots.IsEmpty() || !target.IsPrimary() {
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

// checkUnclaimed fails if the target of a migration already claims any of the slots. A target that is disconnected,
// or flagged as failing, is not asked.
func (a *Admin) checkUnclaimed(ctx context.Context, target Entry, slots SlotSet) error {
	if !target.Connected || target.Flags.Any(FlagSuspected|FlagFailed) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	addr := net.JoinHostPort(target.IP, strconv.Itoa(target.Port))
	node, err := a.Observe(ctx, "node "+target.ID.Short(), addr)
	if err != nil {
		return err
	}
	if claimed := node.Self.Slots.Intersect(slots); !claimed.IsEmpty() {
		return fmt.Errorf("it has not heard of the move of %s", words.Slots(claimed))
	}
	return nil
}
