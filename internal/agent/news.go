package agent

import (
	"net/http"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/digest"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// The operator does not poll a cluster at rest. It leaves a request with each agent, which answers once the stamp of
// its status has changed. A stamp leaves out whatever changes by itself, or with the clients' reads and writes.

// awaitNews answers once there is any, unless the caller goes first.
func (h *httpAPI) awaitNews(_ http.ResponseWriter, r *http.Request) {
	ctx, seen, began := r.Context(), agentapi.ParseSeen(r.URL.Query()), time.Now()
	for ; ctx.Err() == nil; wait.For(ctx, quickSampling) {
		// A server logs each change of a role or a link, which is then news before the next regular sample.
		if last := h.shared.snapshot(); last.node != nil && last.server.log.summary().lastLineAt.After(last.askedAt) {
			_, _ = sample(ctx, h.local, h.shared) // the state has the outcome
		}
		if seen.IsOutdated(h.stampedStatus(), time.Since(began)) {
			return
		}
	}
}

// stampedStatus returns the status as of the last sample.
func (h *httpAPI) stampedStatus() agentapi.Status {
	last := h.shared.snapshot()
	last.Forwards = h.mode.Forwards()
	last.Stamp = statusDigest(last.Status)
	if last.node != nil {
		last.Stamp += last.nodeDigest
	}
	return last.Status
}

func statusDigest(status agentapi.Status) string {
	status.Copy.Offset, status.Copy.Keys, status.Copy.At = 0, 0, time.Time{}
	status.Health.Progress = agentapi.Progress{}
	hasCountedKeys := !status.Saved.At.IsZero()
	status.Saved = agentapi.KeyCount{}
	return digest.Of(struct {
		agentapi.Status
		HasCountedKeys bool
	}{status, hasCountedKeys})
}

// nodeFacts is what a stamp covers of a server's answers.
type nodeFacts struct {
	Table       redisadmin.Table
	Replication redisadmin.Replication
	Jobs        []redisadmin.Job
	RunID       string
	IsServing   bool
	IsFull      bool
}

func nodeDigest(node *redisadmin.Node) string {
	facts := nodeFacts{
		Table:       node.Table,
		Replication: node.Info.Replication,
		Jobs:        node.Jobs,
		RunID:       node.Info.RunID,
		IsServing:   node.Serving,
		IsFull:      node.Info.Memory.IsFull(),
	}
	facts.Replication.Offset, facts.Replication.Idle, facts.Replication.DownFor = 0, 0, 0
	facts.Table.Self.PingedAt, facts.Table.Self.HeardAt = 0, 0
	facts.Table.Others = slices.Clone(node.Others)
	for i := range facts.Table.Others {
		facts.Table.Others[i].PingedAt, facts.Table.Others[i].HeardAt = 0, 0
	}
	return digest.Of(facts)
}
