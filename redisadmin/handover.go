package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
)

const (
	// catchUpTime bounds how long clients wait for a handover that then does not happen.
	catchUpTime = 250 * time.Millisecond
	// fenceTime is how long the old primary stays paused if whoever paused it dies.
	fenceTime = 5 * time.Second
)

// ErrSlotsMoving is wrapped by the error for a handover that was refused because slots are on the move.
var ErrSlotsMoving = errors.New("slots are moving")

// Handover makes a replica the primary, and loses no write. The primary is paused, the replica catches
// up to its last write, and only then takes over.
//
// It holds no election, as a plain CLUSTER FAILOVER would. Voters refuse to vote about the same primary
// twice in quick succession, and a replica that won recently reuses its old votes, is primary for a
// moment, and is demoted with whatever it acknowledged meanwhile.
type Handover struct{ Primary, Replica Peer }

func (op Handover) String() string {
	return fmt.Sprintf("hand over from %s to %s", op.Primary.Name, op.Replica.Name)
}

// Run implements Op.
func (op Handover) Run(ctx context.Context, a *Admin) error {
	ctx, cancel := context.WithTimeout(ctx, fenceTime/2)
	defer cancel()
	return a.withBoth(ctx, op.Primary, op.Replica, func(primary, replica contact) error {
		// Once without the pause, so that clients do not wait for a replica that is far behind.
		if err := catchUp(ctx, primary, replica); err != nil {
			return err
		}
		return withoutQuorum(ctx, replica, func() error { return op.switchRoles(ctx, primary, replica) })
	})
}

func (op Handover) switchRoles(ctx context.Context, primary, replica contact) error {
	if _, err := primary.one(ctx, "CLIENT", "PAUSE", milliseconds(fenceTime), "WRITE"); err != nil {
		return err
	}
	if err := catchUp(ctx, primary, replica); err != nil {
		return errors.Join(err, abandon(ctx, primary, replica))
	}
	// From here a failure leaves the pause to run out: the replica may have taken over.
	if _, err := replica.one(ctx, "CLUSTER", "FAILOVER", "TAKEOVER"); err != nil {
		return err
	}
	err := wait.Until(ctx, time.Millisecond, func() (bool, error) {
		info, err := primary.info(ctx)
		return info.Replication.IsReplica, err
	})
	if err != nil {
		return fmt.Errorf("wait for %s to step down: %w", op.Primary.Name, err)
	}
	_, err = primary.one(ctx, "CLIENT", "UNPAUSE")
	return err
}

// abandon lets writes go on, unless someone else's handover has promoted the replica under the same pause.
func abandon(ctx context.Context, primary, replica contact) error {
	if info, err := replica.info(ctx); err == nil && !info.Replication.IsReplica {
		return nil
	}
	_, err := primary.one(ctx, "CLIENT", "UNPAUSE")
	return err
}

// catchUp waits until the replica has every write that the primary has now.
func catchUp(ctx context.Context, primary, replica contact) error {
	from, err := primary.observe(ctx)
	if err != nil {
		return err
	}
	deadline := time.Now().Add(catchUpTime)
	return wait.Until(ctx, time.Millisecond, func() (bool, error) {
		late := time.Now().After(deadline) // before asking, as the answer may be slow to come back
		to, err := replica.observe(ctx)
		if err != nil {
			return false, err
		}
		if err := checkHandover(from, to); err != nil {
			return false, err
		}
		behind := from.Info.Replication.Offset - to.Info.Replication.Offset
		if behind > 0 && late {
			return false, fmt.Errorf("%w: %s lags behind %s", ErrTooSoon, to.Name, from.Name)
		}
		return behind <= 0, nil
	})
}

// checkHandover guards invariant 3 and invariant 6.
func checkHandover(primary, replica *Node) error {
	seenByReplica, _ := replica.Find(primary.ID)
	seenByPrimary, _ := primary.Find(replica.ID)
	switch {
	case !primary.MovingSlots().IsEmpty():
		return fmt.Errorf("%s: %w", primary.Name, ErrSlotsMoving)
	case !replica.Follows(primary):
		// Before its first sync, even an empty replica can show the primary's offset.
		return fmt.Errorf("%s is not a synced replica of %s", replica.Name, primary.Name)
	case !seenByReplica.Slots.Equal(primary.Self.Slots) || seenByReplica.Epoch != primary.Self.Epoch:
		return fmt.Errorf("%w: %s has not heard which slots %s owns", ErrTooSoon, replica.Name, primary.Name)
	case seenByPrimary.PrimaryID != primary.ID || !seenByReplica.Connected:
		return fmt.Errorf("%w: %s and %s are not in touch over the cluster bus", ErrTooSoon, primary.Name, replica.Name)
	default:
		return nil
	}
}
