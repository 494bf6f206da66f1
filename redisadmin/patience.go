package redisadmin

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/resp"
)

// PatientNodeTimeout is the cluster-node-timeout of every node while a very large key moves. The value
// is odd so that whoever looks after a node's configuration can tell it from drift: if it is still
// there after that long, the move was interrupted and the usual value should be put back.
const PatientNodeTimeout = 180001 * time.Millisecond

// worstStall is how long a slow machine may take to dump or restore so much memory.
func worstStall(bytes int64) time.Duration {
	const bytesPerMillisecond = 10 << 10
	return min(time.Duration(bytes/bytesPerMillisecond)*time.Millisecond, PatientNodeTimeout/2)
}

// patiently runs work that may block the source and target for so long that they would be taken for dead.
func (m *mover) patiently(ctx context.Context, stall time.Duration, work func() error) error {
	if stall < m.nodeTimeout/4 || m.nodeTimeout > PatientNodeTimeout {
		return work()
	}
	m.admin.patience.Lock() // or one move would end another's
	defer m.admin.patience.Unlock()
	set := func(timeout time.Duration) error {
		return forEach(m.cluster, func(n *Node) error {
			return m.admin.send(ctx, n.Peer, resp.Command{"CONFIG", "SET", "cluster-node-timeout", milliseconds(timeout)})
		})
	}
	err := set(PatientNodeTimeout)
	if err == nil {
		err = work()
	}
	if err == nil {
		err = m.awaitHeartbeats(ctx)
	}
	return errors.Join(err, set(m.nodeTimeout))
}

// awaitHeartbeats waits until no node has an old ping outstanding, which the usual timeout would count.
func (m *mover) awaitHeartbeats(ctx context.Context) error {
	return forEach(m.cluster, func(n *Node) error {
		return m.admin.with(ctx, n.Peer, func(s contact) error {
			return wait.Until(ctx, 10*time.Millisecond, func() (bool, error) {
				now, err := s.observe(ctx)
				if err != nil {
					return false, err
				}
				source, _ := now.Find(m.Source.ID)
				target, _ := now.Find(m.Target.ID)
				return !source.AwaitsPong() && !target.AwaitsPong(), nil
			})
		})
	})
}

func (s contact) nodeTimeout(ctx context.Context) (time.Duration, error) {
	timeout, err := s.number(ctx, "cluster-node-timeout")
	return time.Duration(timeout) * time.Millisecond, err
}

func milliseconds(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }
