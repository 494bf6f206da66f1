package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
)

const (
	// catchUpTime is how long a replica gets to catch up. It bounds how long clients wait for a handover that fails.
	catchUpTime = 250 * time.Millisecond
	// fenceTime is how long the old primary stays paused if the process that paused it dies.
	fenceTime = 5 * time.Second
)

// ErrSlotsMoving is wrapped by the error for a handover that was refused because slots are being migrated.
var ErrSlotsMoving = errors.New("slots are moving")

// Handover is a planned failover that loses no write. The primary is paused, the replica catches up to its last
// write, and only then takes over.
//
// Unlike a plain CLUSTER FAILOVER, it holds no election. Voters refuse to vote about the same primary twice in quick
// succession. And a replica that has won recently reuses its old votes, is primary for a moment, and is then demoted,
// which loses the writes that it acknowledged meanwhile.
type Handover struct{ Primary, Replica Peer }

func (op Handover) String() string {
	return fmt.Sprintf("hand over from %s to %s", op.Primary.Name, op.Replica.Name)
}

// Run implements Op.
func (op Handover) Run(ctx context.Context, a *Admin) error {
	ctx, cancel := context.WithTimeout(ctx, fenceTime/2)
	defer cancel()
	return a.withNodes(ctx, op.Primary, op.Replica, func(primary, replica nodeConn) error {
		// The replica first catches up with no pause, so that clients do not wait for one that is far behind.
		if err := catchUp(ctx, primary, replica); err != nil {
			return err
		}
		if err := checkSameShard(ctx, primary, replica); err != nil {
			return err
		}
		if err := reserveHandover(ctx, primary, replica); err != nil {
			return err
		}
		return withoutMinReplicas(ctx, replica, func() error { return op.switchRoles(ctx, primary, replica) })
	})
}

func (op Handover) switchRoles(ctx context.Context, primary, replica nodeConn) error {
	if _, err := primary.do(ctx, "CLIENT", "PAUSE", milliseconds(fenceTime), "WRITE"); err != nil {
		return err
	}
	if err := catchUp(ctx, primary, replica); err != nil {
		return errors.Join(err, abandonHandover(ctx, primary, replica))
	}
	// After an error from here on, the pause is left to expire, because the replica may have taken over.
	if _, err := replica.do(ctx, "CLUSTER", "FAILOVER", "TAKEOVER"); err != nil {
		return err
	}
	if err := tellOfTakeover(ctx, primary, replica); err != nil {
		return err
	}
	err := wait.Until(ctx, time.Millisecond, func() (bool, error) {
		info, err := primary.info(ctx)
		return info.Replication.IsReplica, err
	})
	if err != nil {
		return fmt.Errorf("wait for %s to step down: %w", op.Primary.Name, err)
	}
	_, err = primary.do(ctx, "CLIENT", "UNPAUSE")
	return err
}

// abandonHandover unpauses the primary, unless a concurrent handover has promoted the replica during the same pause.
func abandonHandover(ctx context.Context, primary, replica nodeConn) error {
	if info, err := replica.info(ctx); err == nil && !info.Replication.IsReplica {
		return nil
	}
	_, err := primary.do(ctx, "CLIENT", "UNPAUSE")
	return err
}

// catchUp waits until the replica has reached the primary's current replication offset.
func catchUp(ctx context.Context, primaryConn, replicaConn nodeConn) error {
	primary, err := primaryConn.observe(ctx)
	if err != nil {
		return err
	}
	deadline := time.Now().Add(catchUpTime)
	return wait.Until(ctx, time.Millisecond, func() (bool, error) {
		// The time is read before the replica is asked, because its reply may be slow to come back.
		late := time.Now().After(deadline)
		replica, err := replicaConn.observe(ctx)
		if err != nil {
			return false, err
		}
		if err := checkHandover(primary, replica); err != nil {
			return false, err
		}
		behind := primary.Info.Replication.Offset - replica.Info.Replication.Offset
		if behind > 0 && late {
			return false, fmt.Errorf("%w: %s lags behind %s", ErrTooSoon, replica.Name, primary.Name)
		}
		return behind <= 0, nil
	})
}

// checkHandover fails if the replica cannot safely take over from the primary. It guards invariant 3 and invariant 6.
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
