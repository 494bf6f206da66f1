package controllers

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	strayInterval = 5 * time.Minute
	// parallelLibraryReads bounds what the large replies of one cluster can take of the operator's memory.
	parallelLibraryReads = 4
)

// ask fills in what a member's agent and server say, or why they say nothing.
func (p *pass) ask(ctx context.Context, m *plan.Member) {
	pod := p.objects.pods[placeOf(m)]
	if pod == nil || pod.Status.PodIP == "" {
		m.Silence = "it has no address"
		return
	}
	// Every pass waits this long for a dead machine, so a pod that Kubernetes doubts too gets less.
	timeout := 3 * time.Second
	if !m.Pod.Ready {
		timeout = time.Second
	}
	if p.dial != nil && m.Pod.Ready && !m.Pod.Terminating { // a tunnel from afar
		timeout *= 3
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	// The agent first, so that no password goes to a stranger who has been given the address.
	status, err := p.agents.Status(ctx, pod.Status.PodIP)
	if err == nil && status.PodUID != string(pod.UID) {
		err = errors.New("another pod has its address")
	}
	if err == nil {
		if m.Agent = status; status.Phase == agentapi.Running || status.Phase == agentapi.Stopping {
			m.Node, err = p.askServer(ctx, m, agentapi.RedisAddr(pod.Status.PodIP))
		}
	}
	m.Loading = resp.ErrorCode(err) == "LOADING"
	m.Busy = resp.ErrorCode(err) == "BUSY"
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		m.Silence = "no reply in time"
	case err != nil:
		m.Silence = shorten(err.Error(), 512)
	}
}

func (p *pass) askServer(ctx context.Context, m *plan.Member, addr string) (node *redisadmin.Node, err error) {
	defer func() {
		if err != nil {
			node = nil
		}
	}()
	defer contain(&err)
	node, err = p.admin.Observe(ctx, m.Name, addr)
	if err != nil {
		return nil, err
	}
	if node.ID != m.Agent.NodeID {
		return nil, errors.New("its agent and its server disagree about its identity")
	}
	// Only a move needs them, and a cluster at rest has none to make.
	if atRest := p.rc.Status.ObservedGeneration == p.rc.Generation && p.rc.Status.State == "Ready"; node.Self.IsPrimary() && (!atRest || p.uncached) {
		if node.Libraries, err = p.listLibraries(ctx, node); err != nil && !errors.Is(err, resp.ErrProtocol) {
			return nil, err
		}
	}
	// Looking for stray keys is costly, so it is done when something has happened that can leave them, and
	// now and then for those that a person leaves. During a move the slots change at every pass.
	state := fmt.Sprint(node.Info.RunID, node.Info.Replication.History, node.OpenSlots(), time.Since(p.rc.CreationTimestamp.Time)/strayInterval)
	if p.rc.Status.Migration == nil || p.rc.Status.SlotsServed < redisadmin.SlotCount {
		state += node.Self.Slots.String()
	}
	if p.memo.has(p.memo.clean, m.Name, state) {
		return node, nil
	}
	if node.Strays, err = p.admin.FindStrays(ctx, node); err != nil {
		return nil, err
	}
	if node.Strays.IsEmpty() {
		p.memo.set(p.memo.clean, m.Name, state)
	}
	return node, nil
}

func (p *pass) listLibraries(ctx context.Context, node *redisadmin.Node) ([]redisadmin.Library, error) {
	select {
	case p.libraryReads <- struct{}{}:
		defer func() { <-p.libraryReads }()
		return p.admin.ListLibraries(ctx, node)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func placeOf(m *plan.Member) place { return place{m.Shard, m.Ordinal} }
