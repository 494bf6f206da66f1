package redisadmin

import (
	"context"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Jobs are small because, when one ends, a Valkey source deletes all its keys at once and serves no client meanwhile.
// They are not smaller still because each one costs a fork, and waits for the server's timer.
const (
	minJobSlots = 32
	maxJobSlots = 2048
	jobKeys     = 20_000
	jobBytes    = 16 << 20
)

// roomPerJobByte is high because a job does not stop when the target fills up, and its slots may be above average.
const roomPerJobByte = 4

// jobAttempts is how many times a job may fail before its slots move by classic migration instead. A job gets several
// attempts because any restart or failover fails it, and classic migration is slower and blocks on large keys.
const jobAttempts = 3

// jobQueryTimeout keeps a node that hangs during a job from holding up its cluster's repairs.
const jobQueryTimeout = 2 * queryTimeout

// moveAtomically moves the slots by atomic migration, one job after another, until the deadline. It stops at a job
// that is unsuitable or refused. If it has started no job, the caller can use classic migration instead.
func (m *mover) moveAtomically(ctx context.Context, deadline time.Time) (started bool, err error) {
	if m.Source.Info.Engine.strandsPipelines() {
		return false, nil
	}
	bytes := min(jobBytes, m.Target.Info.Memory.room()/roomPerJobByte)
	slotsPerJob := clamp(min(bytes/m.averageSlotBytes(), jobKeys/m.averageSlotKeys()), minJobSlots, maxJobSlots)
	for rest := m.Slots; !rest.IsEmpty(); {
		var slots SlotSet
		slots, rest = rest.Split(int(slotsPerJob))
		accepted, isDone, err := m.runJob(ctx, slots, deadline)
		started = started || accepted
		if err != nil || !isDone || !time.Now().Before(deadline) {
			return started, err
		}
	}
	return started, nil
}

// moveLargeKeyAtomically is for an engine whose atomic migration is otherwise avoided. A large key would block every
// client, which is worse. It reports whether it has started a job, for a slot of the pages that has such a key.
func (m *mover) moveLargeKeyAtomically(ctx context.Context, pages []keyPage, deadline time.Time) (bool, error) {
	const largeKeyBytes = 32 << 20 // MIGRATE takes most of a second for that
	i := slices.IndexFunc(pages, func(p keyPage) bool { return slices.Max(p.sizes) > largeKeyBytes })
	if i < 0 || !m.Source.Info.Engine.strandsPipelines() {
		return false, nil
	}
	accepted, _, err := m.runJob(ctx, Slots(pages[i].slot), deadline)
	return accepted, err
}

// runJob starts a job if it can, and waits for its end or the deadline.
func (m *mover) runJob(ctx context.Context, slots SlotSet, deadline time.Time) (accepted, isDone bool, err error) {
	d := atomicDialect(m.Source.Info.Engine)
	if d == nil {
		return false, false, nil
	}
	job := m.Move
	job.Slots = slots
	if accepted, err := m.startJob(ctx, d, job); !accepted {
		return false, false, err
	}
	m.admin.keysMoved.Add(job.EstimatedKeys())
	state, err := m.awaitJob(ctx, d, slots, deadline)
	return true, state == JobDone, err
}

// startJob starts an atomic migration. It returns false and no error if the job is unsuitable or the server refuses it.
func (m *mover) startJob(ctx context.Context, d dialect, job Move) (accepted bool, err error) {
	target, err := m.targetConn.info(ctx)
	if err != nil {
		return false, err
	}
	if !m.canUseJob(d, job, target.Memory) {
		return false, nil
	}
	if m.Source.Info.Engine.garblesThreadedExports() {
		if threads, err := m.sourceConn.configInt(ctx, "io-threads"); threads > 1 || err != nil {
			return false, err
		}
	}
	// Invariant 2: an import deletes the keys that its target has in those slots, or crashes the target. Classic
	// migration keeps them.
	if hasStrays, err := m.targetConn.mayHaveKeysIn(ctx, job.Slots, target); hasStrays || err != nil {
		return false, err
	}
	if links := m.admin.Links; links != nil && target.Engine.importsAsUser() {
		if _, err := m.targetConn.doAll(ctx, links.AllowImport(m.Source.Peer)); err != nil {
			return false, err
		}
	}
	_, err = d.runner(m.sourceConn, m.targetConn).doAll(ctx, d.start(job.Slots, m.Target.ID))
	if resp.ErrorCode(err) != "" {
		return false, nil
	}
	return err == nil, err
}

// canUseJob reports whether the slots of job may move by atomic migration.
func (m *mover) canUseJob(d dialect, job Move, target Memory) bool {
	for _, n := range m.cluster {
		if atomicDialect(n.Info.Engine) != d {
			return false
		}
	}
	failures := max(m.Source.failedJobs(job.Slots), m.Target.failedJobs(job.Slots))
	if failures >= jobAttempts {
		return false
	}
	return roomPerJobByte*job.EstimatedBytes() <= target.room()
}

// awaitJob waits until the job for some slots stops running or the deadline passes, and returns the job's state.
// A job that is still running at the deadline continues on the servers.
func (m *mover) awaitJob(ctx context.Context, d dialect, slots SlotSet, deadline time.Time) (JobState, error) {
	ctx, cancel := context.WithTimeout(ctx, max(time.Until(deadline), 0)+jobQueryTimeout)
	defer cancel()
	var state JobState
	err := wait.Until(ctx, 10*time.Millisecond, func() (bool, error) {
		// An idle Valkey target announces its new slots only when it next wakes. Until then the source is paused.
		if _, err := m.targetConn.myID(ctx); err != nil {
			return false, err
		}
		jobs, err := d.runner(m.sourceConn, m.targetConn).jobs(ctx, d)
		state = jobStateOf(slots, jobs)
		return state != JobRunning || time.Now().After(deadline), err
	})
	return state, err
}

// jobStateOf returns the state of the migration of some slots. Servers also list earlier attempts, so a running job
// takes precedence over a failed one. The state is JobDone only if no job for the slots is in another state.
func jobStateOf(slots SlotSet, jobs []Job) JobState {
	state := JobDone
	for _, job := range jobs {
		if job.State == JobDone || !job.Slots.overlaps(slots) {
			continue
		}
		if job.State == JobRunning {
			return JobRunning
		}
		state = job.State
	}
	return state
}
