package follow

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// guard keeps the source paused after the cut-over, and reports if it takes writes all the same. A pause is lost with a
// restart, and a source that could not be reached has never had one.
func (f *Follower) guard(ctx context.Context) {
	done := f.board.read().CutOver
	if done == nil {
		return
	}
	surveyor := surveyor{source: f.source}
	defer surveyor.close()
	// changes has each primary's count of writes at the last look, by its run ID.
	changes := map[string]int64{}
	for began := time.Now(); ctx.Err() == nil; {
		nodes, _ := surveyor.survey(ctx) // a source that is gone takes no writes
		for _, n := range f.withReplicas(ctx, nodes) {
			// Its address may have passed to a server that has nothing to do with this cluster.
			isSource := slices.ContainsFunc(done.SourceHistories, func(history string) bool {
				return n.backlog().isRelatedTo(position{History: history})
			})
			// A replica that is paused applies nothing, so it is given a moment for its primary's last writes.
			if isSource && (!n.Replication.IsReplica || time.Since(began) >= surveyInterval) {
				f.pause(ctx, n)
			}
			count := n.fields.Int("rdb_changes_since_last_save")
			if before, wasSeen := changes[n.RunID]; wasSeen && count > before && !n.Replication.IsReplica {
				f.noteWrites(ctx, n, isSource)
			}
			changes[n.RunID] = count
		}
		wait.For(ctx, surveyInterval)
	}
}

// withReplicas adds those of a standalone primary, one of which a Sentinel would promote.
func (f *Follower) withReplicas(ctx context.Context, nodes []node) []node {
	if len(nodes) != 1 || nodes[0].Clustered {
		return nodes
	}
	for _, address := range nodes[0].replicaAddresses() {
		if replica, err := askOnce(ctx, f.source, address); err == nil {
			nodes = append(nodes, replica)
		}
	}
	return nodes
}

func (f *Follower) pause(ctx context.Context, n node) {
	conn, _, err := reach(ctx, f.source, n)
	if err == nil {
		defer conn.Close()
		_, err = ask(ctx, conn, 0, pauseCommand(lastingPause))
	}
	if err != nil {
		slog.Debug("Cannot pause the source", "address", n.address, "error", err)
	}
}

func (f *Follower) noteWrites(ctx context.Context, n node, isSource bool) {
	message := fmt.Sprintf("%s has taken writes since the cut-over, which this cluster lacks", n.address)
	if !isSource {
		// The source's name is often given to the cluster that replaces it.
		primaries, err := f.target.Primaries(ctx)
		isOwn := func(p *redisadmin.Node) bool { return p.Info.RunID == n.RunID }
		if err != nil || slices.ContainsFunc(primaries, isOwn) {
			return
		}
		message += ". It has restarted or is another server, so it is not paused"
	}
	f.board.update(func(r *workerapi.Report) {
		r.CutOver = r.CutOver.DeepCopy()
		r.CutOver.SourceWritten = message
	})
}
