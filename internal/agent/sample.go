package agent

import (
	"context"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	// quickSampling is the interval between samples while a change is awaited.
	quickSampling = 200 * time.Millisecond
	// steadyLinkAfter is how long a replica must stay linked for its earlier full syncs to be forgotten.
	steadyLinkAfter = 30 * time.Second
)

// sample asks the server about itself, and brings the state up to date with the answer. It returns
// startup.ErrShortfall for a primary that must not go on with what it has loaded.
func sample(ctx context.Context, local localClient, shared *sharedState) (*redisadmin.Node, error) {
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	server := shared.snapshot().server
	askedAt := time.Now()
	node, err := local.observe(ctx)
	errorCode := resp.ErrorCode(err)
	var progress agentapi.Progress
	if errorCode == "LOADING" || (err == nil && isSavingOrSyncing(node.Info)) {
		progress = local.progress(ctx)
	}
	now := time.Now()
	shared.update(func(s *state) {
		if server == nil || s.server != server { // the answer is from a server that has ended
			return
		}
		if err == nil || errorCode != "" {
			s.answeredAt = now
			s.Health.Progress = progress
		}
		if errorCode == "BUSY" && s.wasLeading() && s.lastNode.Serving { // a primary keeps its role during a script
			s.servedAt = now
		}
		s.node, s.askedAt = nil, askedAt
		if err == nil {
			err = s.noteAnswer(node, now)
		}
	})
	return node, err
}

// recentSample reuses a sample that was taken a moment ago, so that callers who poll do not each ask the server.
func recentSample(ctx context.Context, local localClient, shared *sharedState) (*redisadmin.Node, error) {
	last := shared.snapshot()
	if last.node != nil && time.Since(last.answeredAt) < quickSampling {
		return last.node, nil
	}
	return sample(ctx, local, shared)
}

func isSavingOrSyncing(info redisadmin.Info) bool {
	return info.Saving || info.AOF.Rewriting || isUnlinkedReplica(info)
}

func isUnlinkedReplica(info redisadmin.Info) bool {
	return info.Replication.IsReplica && !info.Replication.LinkUp
}

// noteAnswer takes in a sample that succeeded. If checkLoad objects to it, nothing else changes.
func (s *state) noteAnswer(node *redisadmin.Node, now time.Time) error {
	if !s.loadIsChecked {
		if err := s.checkLoad(node, now); err != nil {
			return err
		}
	}
	switch {
	case !leads(node), s.lastNode != nil && hasReplicated(s.lastNode.Info.Replication, node.Info.Replication):
		s.Origin = nil
	case !s.wasLeading() && s.Copy.Grade != agentapi.NoData:
		s.Origin = new(s.Copy)
	}
	s.node = node
	s.nodeDigest = nodeDigest(node)
	s.lastNode = node
	s.lastNodeAt = now
	if s.Phase == agentapi.Starting {
		s.Phase = agentapi.Running
	}
	if leads(node) && node.Serving {
		s.servedAt = now
	}
	s.NodeID = node.ID
	s.SlotClaim = nil
	s.Health.Script = ""
	s.Copy = copyInMemory(node, s.Copy, now)
	s.noteReplication(node.Info, now)
	return nil
}

// hasReplicated reports whether a primary was a linked replica at an earlier sample, or has been one since. A handover
// can follow a sync so closely that no sample sees the link.
func hasReplicated(earlier, now redisadmin.Replication) bool {
	switch {
	case earlier.LinkUp:
		return true
	case now.History == earlier.History || now.PreviousHistory == "":
		return false
	}
	return now.PreviousHistory != earlier.History || (earlier.IsReplica && now.ForkedAt > earlier.Offset)
}

// checkLoad compares what the server has loaded with what its files were known to hold. It returns
// startup.ErrShortfall for a primary that lacks keys, unless the operator has allowed that.
func (s *state) checkLoad(node *redisadmin.Node, now time.Time) error {
	found := s.expected.Check(node.Info.LastingKeys(), now)
	s.Copy = startup.CopyAfterLoad(s.Copy, node.Info, found)
	if s.Copy.Shortfall != nil && leads(node) && !s.mayLeadWithShortfall {
		s.shortCopy = new(s.Copy)
		return startup.ErrShortfall
	}
	s.loadIsChecked = true
	s.shortCopy = nil
	s.mayLeadWithShortfall = false
	return nil
}

// noteReplication records what keeps the server from syncing with its primary, or its replicas from syncing with it.
func (s *state) noteReplication(info redisadmin.Info, now time.Time) {
	log := &s.server.log
	s.Problem = ""
	s.Health.LinkError = ""
	if isUnlinkedReplica(info) {
		s.Problem = withModuleAdvice(log.find(syncFailure))
		s.Health.LinkError = log.find(linkFailure)
		s.unlinkedAt = now
	}
	if s.Problem != "" && info.Keys == 0 { // the replica emptied itself for a full sync that then failed
		s.Copy = agentapi.Copy{}
	}
	fullSyncs := log.summary().fullSyncs
	if now.Sub(s.unlinkedAt) > steadyLinkAfter {
		s.pastFullSyncs = fullSyncs
	}
	s.Health.FullSyncs = fullSyncs - s.pastFullSyncs
	s.Health.DroppedReplica = log.lastDroppedReplica()
}

// copyInMemory returns what a running node holds, given what it held before.
func copyInMemory(node *redisadmin.Node, before agentapi.Copy, now time.Time) agentapi.Copy {
	replication := node.Info.Replication
	hasSynced := replication.LinkUp || replication.WasLinked
	if !leads(node) && !hasSynced {
		before.Live = false // the node has only what it loaded, or what it had as a primary
		return before
	}
	return agentapi.Copy{
		Grade:          agentapi.Whole,
		Live:           true,
		At:             now.Add(-replication.DownFor),
		Keys:           node.Info.LastingKeys(),
		ReplID:         replication.History,
		PreviousReplID: replication.PreviousHistory,
		Offset:         replication.Offset,
	}
}
