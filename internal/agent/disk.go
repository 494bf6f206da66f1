package agent

import (
	"context"
	"errors"
	"fmt"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

const (
	diskCheckInterval = 5 * time.Second
	// saveRetryInterval spaces out the saves that show whether a disk works again. Each is a fork.
	saveRetryInterval = 10 * time.Second
	// maxSaveRetryInterval is for a volume that has gained no room. A save that does not fit fills it for a moment.
	maxSaveRetryInterval = 10 * time.Minute
)

// diskGuard watches the volume of one server, and moves a primary's role off one that takes no writes.
type diskGuard struct {
	agent     *agent
	server    *process
	checkedAt time.Time
	lastRetry saveRetry
	// hasLoss is whether the append-only files lacked something at the last check. needsRewrite lasts until one begins.
	hasLoss, needsRewrite bool
}

// saveRetry is one try at saving again. The zero value stands for none.
type saveRetry struct {
	at time.Time
	// free is how many bytes the volume had free.
	free int64
	// backoff is how long the next try waits, unless the volume gains room.
	backoff time.Duration
}

func (r saveRetry) isNextDue(now time.Time, free int64) bool {
	waited := now.Sub(r.at)
	hasGainedRoom := free > r.free+r.free/16
	return waited >= r.backoff || waited >= saveRetryInterval && hasGainedRoom
}

func (r saveRetry) next(now time.Time, free int64) saveRetry {
	return saveRetry{at: now, free: free, backoff: min(max(2*r.backoff, saveRetryInterval), maxSaveRetryInterval)}
}

// noteLoss takes what the recorder says of the append-only files. The server still has the data in memory.
func (g *diskGuard) noteLoss(loss string, aof redisadmin.AOF) {
	if loss != "" && !g.hasLoss {
		g.agent.noteIncident(agentapi.FilesDamaged, "writes its append-only files anew, because "+loss)
	}
	g.hasLoss = loss != ""
	g.needsRewrite = aof.Enabled && (g.needsRewrite || g.hasLoss && !aof.Rewriting)
}

func (g *diskGuard) check(ctx context.Context, node *redisadmin.Node, mode v1.PersistenceMode) {
	a := g.agent
	saveFailed := node.Info.SaveFailed || node.Info.AOF.Failing
	wasFailing := a.snapshot().Health.Disk != ""
	if !saveFailed && !wasFailing && !g.needsRewrite && time.Since(g.checkedAt) < diskCheckInterval {
		return
	}
	g.checkedAt = time.Now()
	warn("prune set-aside", a.dir.PruneSetAside())
	refuses := saveFailed && g.refusesWrites(ctx)
	// With stop-writes-on-bgsave-error off, the server takes writes that it cannot save.
	isUnsaved := refuses || node.Info.AOF.Failing || node.Info.SaveFailed && mode == v1.PersistenceRDB
	unwritable := a.dir.CheckWritable()
	var problem string
	switch {
	case unwritable != nil:
		problem = unwritable.Error()
	case isUnsaved:
		problem = "the last save failed"
		if logged := g.server.log.highlights().diskError; logged != "" {
			problem += ": " + logged
		}
	case wasFailing && !a.dir.HasRoomToSave(): // or the role would come back, and fail again
		problem = "there is no room for another save"
	}
	a.update(func(s *state) { s.Health.Disk, s.Health.RefusesWrites = problem, refuses })
	if refuses && leads(&node.Table) {
		warn("hand over", g.stepDown(ctx, node, problem))
	}
	if unwritable == nil && (isUnsaved || g.needsRewrite) {
		warn("save again", g.retrySave(ctx, node.Info))
	} else if !node.Info.Saving && !node.Info.AOF.Rewriting {
		g.lastRetry = saveRetry{}
	}
}

// refusesWrites asks with PING, which a server refuses along with writes.
func (g *diskGuard) refusesWrites(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	_, err := g.agent.local.Pool(agentapi.Socket).Do(ctx, "PING")
	return resp.ErrorCode(err) == "MISCONF"
}

func (g *diskGuard) stepDown(ctx context.Context, node *redisadmin.Node, problem string) error {
	hasSoundDisk := func(p peer) bool { return p.status.Health.Disk == "" }
	err := handOver(ctx, node, g.agent.PodIP, hasSoundDisk)
	switch {
	case errors.Is(err, errNoSuccessor):
		return nil
	case errors.Is(err, redisadmin.ErrSlotsMoving) && !node.OpenSlots().IsEmpty() && g.agent.hasOtherCopy(ctx):
		// No key can leave a server that refuses writes, so the move would never end. A takeover carries it on.
		defer g.server.kill()
	case err != nil && !g.server.hasEnded(): // one that cannot write its new role down ends
		return err
	}
	g.agent.noteIncident(agentapi.DiskFailing, "gave up its role as primary, because its volume takes no writes: "+problem)
	return nil
}

// retrySave ends the refusals once the disk works. The server would wait for writes that it refuses.
func (g *diskGuard) retrySave(ctx context.Context, info redisadmin.Info) error {
	now := time.Now()
	free := g.agent.dir.Free()
	if info.Saving || info.AOF.Rewriting || !g.lastRetry.isNextDue(now, free) || !g.agent.dir.HasRoomToSave() {
		return nil
	}
	g.lastRetry = g.lastRetry.next(now, free)
	command := "BGSAVE"
	if info.AOF.Failing || g.needsRewrite {
		command = "BGREWRITEAOF"
	}
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	_, err := g.agent.local.Pool(agentapi.Socket).Do(ctx, command)
	g.needsRewrite = g.needsRewrite && err != nil
	return err
}

// checkVolume is for a server that is not running.
func (a *agent) checkVolume() error {
	err := a.dir.CheckWritable()
	if err == nil {
		return nil
	}
	a.update(func(s *state) { s.Health.Disk = err.Error() })
	return fmt.Errorf("its volume takes no writes: %w", err)
}
