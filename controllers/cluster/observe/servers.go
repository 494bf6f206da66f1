package observe

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// parallelLibraryReads bounds how much of the operator's memory the large replies of one cluster can take.
const parallelLibraryReads = 4

// asker asks the agents and the servers of one cluster, during one look.
type asker struct {
	connections
	rc          *v1.RedisCluster
	strayChecks *strayKeyChecks
	// libraryReads holds a token for each list of function libraries that is being read.
	libraryReads chan struct{}
	// wasHeldUp is whether a search had to wait so long for its turn that the other answers are old.
	wasHeldUp *atomic.Bool
}

func newAsker(rc *v1.RedisCluster, open connections, strayChecks *strayKeyChecks) asker {
	return asker{
		connections:  open,
		rc:           rc,
		strayChecks:  strayChecks,
		libraryReads: make(chan struct{}, parallelLibraryReads),
		wasHeldUp:    new(atomic.Bool),
	}
}

func (a asker) isRemote() bool { return a.dial != nil }

// ask fills in what a member's agent and server say, or why they say nothing. The pod may be nil.
func (a asker) ask(ctx context.Context, m *plan.Member, pod *corev1.Pod) {
	if pod == nil || pod.Status.PodIP == "" {
		m.WhyNoAnswer = "it has no address"
		return
	}
	err := a.askAgentAndServer(ctx, m, pod)
	if m.Node != nil {
		if err = a.findStrays(ctx, m); err != nil {
			m.Node = nil
		}
	}
	m.Loading = resp.ErrorCode(err) == "LOADING"
	m.Busy = resp.ErrorCode(err) == "BUSY"
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		m.WhyNoAnswer = "no reply in time"
	case err != nil:
		m.WhyNoAnswer = words.Shorten(err.Error(), 512)
	}
}

// timeout bounds the wait for one pod. A pod on a dead Node delays every pass by this much, so one that is not ready,
// or has been replaced, gets less.
func (a asker) timeout(pod *plan.Pod) time.Duration {
	switch {
	case !pod.Ready || pod.LeaseIsClaimed:
		return time.Second
	case a.isRemote() && !pod.Terminating: // through a port-forward, perhaps from afar
		return 9 * time.Second
	default:
		return 3 * time.Second
	}
}

// askAgentAndServer asks the agent first, so that no password goes to a stranger who has been given the pod's address.
func (a asker) askAgentAndServer(ctx context.Context, m *plan.Member, pod *corev1.Pod) (err error) {
	defer kube.RecoverAsError(&err)
	ctx, cancel := context.WithTimeout(ctx, a.timeout(m.Pod))
	defer cancel()
	status, err := a.agents.Status(ctx, pod.Status.PodIP)
	if err != nil {
		return err
	}
	if status.PodUID != string(pod.UID) {
		return errors.New("another pod has its address")
	}
	m.Agent = status
	if status.Phase != agentapi.Running && status.Phase != agentapi.Stopping {
		return nil
	}
	m.Node, err = a.askServer(ctx, m.Name, agentapi.RedisAddr(pod.Status.PodIP), status.NodeID)
	return err
}

func (a asker) askServer(ctx context.Context, name, addr string, id redisadmin.NodeID) (*redisadmin.Node, error) {
	node, err := a.admin.Observe(ctx, name, addr)
	if err != nil {
		return nil, err
	}
	if node.ID != id {
		return nil, errors.New("its agent and its server disagree about its identity")
	}
	if node.Self.IsPrimary() && a.mayMigrateSlots() {
		node.Libraries, err = a.listLibraries(ctx, node)
		isTooLarge := errors.Is(err, resp.ErrProtocol)
		if err != nil && !isTooLarge {
			return nil, err
		}
	}
	return node, nil
}

// mayMigrateSlots reports whether function libraries matter. A cluster at rest has no slots to migrate, unless the
// plugin is trying another spec on it.
func (a asker) mayMigrateSlots() bool { return !isAtRest(a.rc) || a.isRemote() }

func isAtRest(rc *v1.RedisCluster) bool {
	return rc.Status.ObservedGeneration == rc.Generation && rc.Status.State == v1.ConditionReady
}

func (a asker) listLibraries(ctx context.Context, node *redisadmin.Node) ([]redisadmin.Library, error) {
	select {
	case a.libraryReads <- struct{}{}:
		defer func() { <-a.libraryReads }()
		return a.admin.ListLibraries(ctx, node)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
