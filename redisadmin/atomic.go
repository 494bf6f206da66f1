package redisadmin

import (
	"context"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Jobs are small because, when one ends, a Valkey source deletes all its keys at once and serves no client meanwhile.
// They are not smaller still because each one costs a fork.
const (
	minJobSlots = 32
	maxJobSlots = 2048
	jobBytes    = 512 << 10
)

// jobAttempts is how many times a job may fail before its slots move by classic migration instead. A job gets several
// attempts because any restart or failover fails it, and on Valkey classic migration is many times slower.
const jobAttempts = 3

// moveAtomically moves the slots by atomic migration, one job after another, until the deadline. It stops at a job
// that is unsuitable or refused. If it has started no job, the caller can use classic migration instead.
func (m *mover) moveAtomically(ctx context.Context, deadline time.Time) (started bool, err error) {
	d := atomicDialect(m.Source.Info.Engine)
	if d == nil {
		return false, nil
	}
	slotsPerJob := clamp(jobBytes/m.averageSlotBytes(), minJobSlots, maxJobSlots)
	for rest := m.Slots; !rest.IsEmpty(); {
		job := m.Move
		job.Slots, rest = rest.Split(int(slotsPerJob))
		accepted, err := m.startJob(ctx, d, job)
		if !accepted {
			return started, err
		}
		started = true
		m.admin.keysMoved.Add(job.EstimatedKeys())
		state, err := awaitJob(ctx, d.runner(m.sourceConn, m.targetConn), d, job.Slots, deadline)
		if err != nil {
			return true, err
		}
		if state != JobDone || !time.Now().Before(deadline) {
			break
		}
	}
	return started, nil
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
	// A job does not stop when the target fills up. So the target needs spare memory for slots that are larger than
	// average, and for the jobs of other sources.
	const margin = 4
	return margin*job.EstimatedBytes() <= target.room()
}

// awaitJob waits until the job for some slots stops running or the deadline passes, and returns the job's state.
// A job that is still running at the deadline continues on the servers.
func awaitJob(ctx context.Context, runner nodeConn, d dialect, slots SlotSet, deadline time.Time) (JobState, error) {
	var state JobState
	err := wait.Until(ctx, 20*time.Millisecond, func() (bool, error) {
		jobs, err := runner.jobs(ctx, d)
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
