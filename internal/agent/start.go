package agent

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agent/startup"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/lease"
	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// startGuard guards invariant 3 at the start of a server. It gathers the facts that package startup decides on, and
// carries the verdict out.
type startGuard struct {
	dir          datadir.Dir
	peers        *peers
	holder       *leaseHolder
	releases     *releases
	shared       *sharedState
	settings     agentapi.Settings
	isStandalone bool
}

// awaitSafeStart waits until starting the server endangers no data, and prepares the volume for the role that it will
// have. It returns the node table that the server starts with, or nil for a new node.
func (g startGuard) awaitSafeStart(ctx context.Context) (*redisadmin.Table, error) {
	own, err := g.assessVolume()
	if err != nil {
		return nil, err
	}
	if own.MayStartAtOnce() {
		return own.Table, g.checkWritable() // a replica that cannot write ends at its primary's first command
	}
	verdict, err := g.awaitVerdict(ctx, own)
	if verdict.Action == startup.Follow || verdict.Action == startup.Rejoin {
		return g.prepareReplica(verdict)
	}
	if verdict.Action == startup.Start && own.Copy.Grade == agentapi.NoData {
		g.shared.update(func(s *state) { s.EmptiedAt = time.Now() })
	}
	g.shared.update(func(s *state) { s.mayLeadWithShortfall = own.Copy.Shortfall != nil })
	_ = g.checkWritable() // only for the status: a primary that cannot write may still serve reads
	return own.Table, err
}

// assessVolume finds out what the volume is worth, and publishes that in the status.
func (g startGuard) assessVolume() (startup.Assessment, error) {
	defer publishSetAside(g.dir, g.shared)
	warn("make room", errors.Join(g.dir.DeleteTempFiles(), g.dir.PruneSetAside()))
	volume, expected, err := g.readVolume()
	if err != nil {
		return startup.Assessment{}, errors.Join(fmt.Errorf("inspect %s: %w", g.dir, err), g.checkWritable())
	}
	own := startup.Assess(volume)
	if own.MustStartOver {
		slog.Error("This primary's data files are gone, so it starts as a new node")
		err = g.dir.StartOver("the primary has no data files")
	}
	g.shared.update(func(s *state) {
		s.expected = expected
		s.Inspected = true
		s.SlotClaim = own.Claim
		s.Copy = own.Copy
		s.NodeID = ""
		if own.Table != nil {
			s.NodeID = own.Table.Self.ID
		}
	})
	return own, err
}

// readVolume returns the facts about the volume, and what a server must load from it. Without persistence, it first
// deletes the RDB file that a full sync has left.
func (g startGuard) readVolume() (startup.Volume, datadir.Expectation, error) {
	persistent := g.settings.Persistence != v1.PersistenceNone
	var dropErr error
	if !persistent {
		dropErr = g.dir.DeleteRDB()
	}
	table, tableErr := g.dir.RecoverNodeTable()
	if err := checkMode(table, g.isStandalone); err != nil {
		return startup.Volume{}, datadir.Expectation{}, err
	}
	onDisk, expected, dataErr := g.dir.Inspect()
	if err := errors.Join(dropErr, tableErr, dataErr); err != nil {
		return startup.Volume{}, datadir.Expectation{}, err
	}
	if onDisk.Grade == agentapi.NoData {
		expected = datadir.Expectation{}
	}
	last := g.shared.snapshot()
	volume := startup.Volume{
		Table:        table,
		Copy:         onDisk,
		Persistent:   persistent,
		HasDataFiles: g.dir.AOFPath() != "" || g.dir.HasRDB(),
		ShortCopy:    last.shortCopy,
	}
	if last.aofAnchor.ReplID != "" {
		volume.AOF = startup.Position{ReplID: last.aofAnchor.ReplID, Offset: g.dir.DurableOffset(last.aofAnchor)}
	}
	return volume, expected, nil
}

// awaitVerdict holds the server back until the replicas' answers or the operator's release let it start. The verdict is
// Start, Follow or Rejoin, unless the context ends first.
func (g startGuard) awaitVerdict(ctx context.Context, own startup.Assessment) (startup.Verdict, error) {
	holdToken := rand.Text()
	untilReleased, cancel := g.releases.expect(ctx, holdToken)
	defer cancel()
	asking := untilReleased
	if g.shared.snapshot().servedAt.IsZero() {
		// A new pod's replicas may have new addresses too. The operator knows them, but acts only on a hold.
		var cancelFirst context.CancelFunc
		asking, cancelFirst = context.WithTimeout(untilReleased, 100*time.Millisecond)
		defer cancelFirst()
	}
	for ; ctx.Err() == nil; asking = untilReleased {
		verdict := g.consultReplicas(ctx, asking, own)
		if verdict.Action != startup.Hold {
			return verdict, nil
		}
		g.publishHold(verdict.Reason, holdToken)
		if verdict, isReleased := startup.AfterRelease(own, holdToken, g.releases.latest()); isReleased {
			g.holder.change((*lease.Holder).Release)
			return verdict, nil
		}
		wait.For(untilReleased, 100*time.Millisecond)
	}
	return startup.Verdict{Action: startup.Hold}, ctx.Err()
}

// consultReplicas asks the replicas at their last addresses, and promotes one if that is the verdict. The verdict that
// it returns is never TakeOver. It is Hold if asking ends before the replicas have had their time to answer.
func (g startGuard) consultReplicas(ctx, asking context.Context, own startup.Assessment) startup.Verdict {
	admin, err := g.peers.admin()
	if err != nil {
		return startup.Verdict{Action: startup.Hold, Reason: err.Error()}
	}
	situation := startup.Situation{
		Assessment:     own,
		WantedReplicas: g.settings.Replicas,
		ServedAt:       g.shared.snapshot().servedAt,
		Now:            time.Now(),
	}
	var replicas []startup.Replica
	for range situation.Attempts() {
		replicas = g.endLeasesAndAsk(asking, admin, own.Table)
		if slices.ContainsFunc(replicas, startup.Replica.Answers) {
			break
		}
	}
	if asking.Err() != nil { // a replica that was cut short must not count as silent
		reason := cmp.Or(g.shared.snapshot().Problem, "its replicas have yet to answer")
		return startup.Verdict{Action: startup.Hold, Reason: reason}
	}
	situation.HoldsLease = g.holder.isBound()
	verdict := startup.Decide(situation, replicas)
	if verdict.Action != startup.TakeOver {
		return verdict
	}
	promoted, err := promote(ctx, admin, verdict.Takeover)
	if errors.Is(err, redisadmin.ErrNotAhead) {
		slog.Info("Starting from the files instead", "cause", err)
	}
	return startup.AfterTakeover(own, promoted, err)
}

// endLeasesAndAsk is askReplicas for a primary that has stopped. Each replica first ends its lease, so that it does not
// take over after it has answered.
func (g startGuard) endLeasesAndAsk(
	ctx context.Context, admin *redisadmin.Admin, table *redisadmin.Table,
) []startup.Replica {
	return askReplicasAfter(ctx, admin, table, func(ctx context.Context, replica redisadmin.Entry) {
		g.holder.end(ctx, table.Self.ID, replica)
	})
}

// promote runs a takeover, and returns the new primary. It gives the replica up to a second to read the last writes
// from its replication link.
func promote(ctx context.Context, admin *redisadmin.Admin, takeover redisadmin.Takeover) (agentapi.Primary, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	slog.Info("Going to " + takeover.String())
	err := takeover.Run(ctx, admin)
	for errors.Is(err, redisadmin.ErrTooSoon) {
		wait.For(ctx, 2*time.Millisecond)
		err = takeover.Run(ctx, admin)
	}
	if err != nil {
		return agentapi.Primary{}, err
	}
	promoted, err := admin.Observe(ctx, takeover.Replica.Name, takeover.Replica.Addr)
	if err != nil {
		return agentapi.Primary{}, err
	}
	return agentapi.Primary{ID: takeover.Replica.ID, Epoch: promoted.Self.Epoch}, nil
}

func (g startGuard) publishHold(reason, holdToken string) {
	g.shared.update(func(s *state) {
		if s.Problem != reason {
			slog.Warn("Holding the server back", "cause", reason)
		}
		s.Phase = agentapi.Held
		s.Problem = reason
		s.HoldToken = holdToken
	})
}

// prepareReplica carries out Follow or Rejoin. It returns the node table that the server starts with, if it keeps one.
func (g startGuard) prepareReplica(verdict startup.Verdict) (*redisadmin.Table, error) {
	slog.Info("Starting as a replica", "primary", verdict.Primary.ID)
	g.shared.update(func(s *state) { s.SlotClaim = nil })
	if err := g.checkWritable(); err != nil {
		return nil, err
	}
	if verdict.Action == startup.Follow {
		if err := g.dir.Demote(verdict.Primary); err != nil {
			return nil, err
		}
		return g.dir.RecoverNodeTable()
	}
	g.shared.update(func(s *state) {
		s.NodeID = ""
		s.Copy = agentapi.Copy{}
		s.expected = datadir.Expectation{}
	})
	defer publishSetAside(g.dir, g.shared)
	return nil, g.dir.StartOver("another member leads the shard, and nodes.conf does not know it")
}

// checkWritable returns an error if the volume takes no writes, and publishes that in the status.
func (g startGuard) checkWritable() error {
	err := g.dir.CheckWritable()
	if err == nil {
		return nil
	}
	g.shared.update(func(s *state) { s.Health.Disk = err.Error() })
	return fmt.Errorf("its volume takes no writes: %w", err)
}
