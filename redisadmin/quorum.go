package redisadmin

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
)

// MinReplicasSetting makes a primary refuse writes while it has too few replicas. A [Handover] sets it to 0
// on the new primary for a moment: whoever looks after a node's configuration puts back one that stays so.
const MinReplicasSetting = "min-replicas-to-write"

// relinkTime is how long replicas get to turn to a new primary. They try once a second.
const relinkTime = 2 * time.Second

// withoutQuorum runs a promotion, and lets the promoted node take writes until its replicas have turned to it.
func withoutQuorum(ctx context.Context, promoted contact, promote func() error) error {
	quorum, err := promoted.number(ctx, MinReplicasSetting)
	if err != nil {
		return err
	}
	if quorum == 0 {
		return promote()
	}
	if _, err := promoted.one(ctx, "CONFIG", "SET", MinReplicasSetting, "0"); err != nil {
		return err
	}
	err = promote()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), relinkTime+questionTimeout)
	defer cancel()
	if err == nil {
		err = awaitReplicas(ctx, promoted, int(quorum))
	}
	_, restoreErr := promoted.one(ctx, "CONFIG", "SET", MinReplicasSetting, strconv.FormatInt(quorum, 10))
	return errors.Join(err, restoreErr)
}

// awaitReplicas gives up quietly after relinkTime: to refuse writes then is what the setting is for.
func awaitReplicas(ctx context.Context, primary contact, count int) error {
	deadline := time.Now().Add(relinkTime)
	return wait.Until(ctx, 5*time.Millisecond, func() (bool, error) {
		info, err := primary.info(ctx)
		return info.Replication.OnlineReplicas >= count || time.Now().After(deadline), err
	})
}
