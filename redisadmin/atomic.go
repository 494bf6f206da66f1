package redisadmin

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/resp"
)

// When a job ends, Valkey's source deletes its keys in one go, and serves nobody meanwhile. So jobs are
// small. Each costs a fork, which is why they are not smaller.
const (
	minJobSlots, maxJobSlots = 32, 2048
	jobBytes                 = 512 << 10
)

// jobAttempts is how often a job may fail before the classic method gets its slots. Any restart or failover
// fails one, and on Valkey the classic method is many times slower.
const jobAttempts = 3

// JobState is how far an atomic migration has got.
type JobState int

// The states of a Job.
const (
	JobRunning JobState = iota
	JobDone
	JobFailed
	// JobRetrying has failed, and the server tries again until it is cancelled.
	JobRetrying
)

// Job is an atomic migration: the servers move whole slots by themselves.
type Job struct {
	ID    string
	Slots SlotSet
	State JobState
}

// dialect is one product's commands for atomic migration.
type dialect interface {
	// runner picks the node that takes the commands.
	runner(source, target contact) contact
	start(slots SlotSet, target NodeID) resp.Command
	list() resp.Command
	parse(record Fields) (Job, error)
}

// atomicDialect returns nil for an engine that has no atomic migration.
func atomicDialect(e Engine) dialect {
	switch {
	case e.Product == Valkey && e.AtLeast(9, 0):
		return valkeyDialect{}
	case e.Product == Redis && e.AtLeast(8, 4):
		return redisDialect{}
	default:
		return nil
	}
}

type valkeyDialect struct{}

func (valkeyDialect) runner(source, _ contact) contact { return source }
func (valkeyDialect) list() resp.Command               { return resp.Command{"CLUSTER", "GETSLOTMIGRATIONS"} }

func (valkeyDialect) start(slots SlotSet, target NodeID) resp.Command {
	return slices.Concat(resp.Command{"CLUSTER", "MIGRATESLOTS", "SLOTSRANGE"}, slots.bounds(), []string{"NODE", string(target)})
}

func (valkeyDialect) parse(record Fields) (Job, error) {
	states := map[string]JobState{"success": JobDone, "failed": JobFailed, "cancelled": JobFailed}
	slots, err := ParseSlots(record["slot_ranges"])
	return Job{record["name"], slots, states[record["state"]]}, err
}

type redisDialect struct{}

func (redisDialect) runner(_, target contact) contact { return target }
func (redisDialect) list() resp.Command               { return resp.Command{"CLUSTER", "MIGRATION", "STATUS", "ALL"} }

func (redisDialect) start(slots SlotSet, _ NodeID) resp.Command {
	return append(resp.Command{"CLUSTER", "MIGRATION", "IMPORT"}, slots.bounds()...)
}

func (redisDialect) parse(record Fields) (Job, error) {
	state := map[string]JobState{"completed": JobDone, "canceled": JobFailed, "failed": JobFailed}[record["state"]]
	if record["operation"] == "import" && (record["state"] == "failed" || state == JobRunning && record.Int("retries") > 0) {
		state = JobRetrying
	}
	slots, err := ParseSlots(record["slots"])
	return Job{record["id"], slots, state}, err
}

// jobs lists a node's atomic migrations. One that refuses to has none.
func (s contact) jobs(ctx context.Context, d dialect) ([]Job, error) {
	s.expectBulk()
	reply, err := s.one(ctx, d.list()...)
	if resp.ErrorCode(err) == "ERR" {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	list, err := records(reply)
	jobs := make([]Job, len(list))
	for i := 0; i < len(list) && err == nil; i++ {
		jobs[i], err = d.parse(list[i])
	}
	if err != nil {
		return nil, fmt.Errorf("%s: read atomic migrations: %w", s.Name, err)
	}
	return jobs, nil
}

// jobSlots returns the slots of the jobs that have not ended.
func (n *Node) jobSlots() (slots SlotSet) {
	for _, job := range n.Jobs {
		if job.State == JobRunning || job.State == JobRetrying {
			slots = slots.Union(job.Slots)
		}
	}
	return slots
}

// failedJobs counts the jobs for any of the slots that have failed.
func (n *Node) failedJobs(slots SlotSet) (failed int) {
	for _, job := range n.Jobs {
		if job.State == JobFailed && !job.Slots.Intersect(slots).IsEmpty() {
			failed++
		}
	}
	return failed
}

// moveAtomically runs one job after another. It starts none, and leaves the move to the classic method,
// if a job does not suit or is refused.
func (m *mover) moveAtomically(ctx context.Context, until time.Time) (started bool, err error) {
	d := atomicDialect(m.Source.Info.Engine)
	if d == nil {
		return false, nil
	}
	size := min(max(jobBytes/m.averageSlotBytes(), minJobSlots), maxJobSlots)
	for rest, outcome := m.Slots, JobDone; !rest.IsEmpty() && outcome == JobDone && (!started || time.Now().Before(until)); started = true {
		job := m.Move
		job.Slots, rest = rest.Split(int(size))
		if accepted, err := m.startJob(ctx, d, job); !accepted {
			return started, err
		}
		m.admin.keysMoved.Add(job.EstimatedKeys())
		if outcome, err = awaitJob(ctx, d.runner(m.source, m.target), d, job.Slots, until); err != nil {
			return true, err
		}
	}
	return started, nil
}

func (m *mover) startJob(ctx context.Context, d dialect, job Move) (accepted bool, err error) {
	target, err := m.target.info(ctx)
	if err != nil || !m.suitsJob(d, job, target.Memory) {
		return false, err
	}
	if links := m.admin.Links; links != nil {
		if _, err := m.target.all(ctx, links.AllowImport(m.Source.Peer)); err != nil {
			return false, err
		}
	}
	_, err = d.runner(m.source, m.target).all(ctx, d.start(job.Slots, m.Target.ID))
	if resp.ErrorCode(err) != "" {
		return false, nil
	}
	return err == nil, err
}

// awaitJob returns how far the job for some slots has got by a time. It goes on by itself after that.
func awaitJob(ctx context.Context, runner contact, d dialect, slots SlotSet, until time.Time) (state JobState, err error) {
	err = wait.Until(ctx, 20*time.Millisecond, func() (bool, error) {
		jobs, err := runner.jobs(ctx, d)
		state = JobDone
		for _, job := range jobs {
			if job.State != JobDone && state != JobRunning && !job.Slots.Intersect(slots).IsEmpty() { // an earlier attempt is listed too
				state = job.State
			}
		}
		return state != JobRunning || time.Now().After(until), err
	})
	return state, err
}

func (m *mover) suitsJob(d dialect, job Move, target Memory) bool {
	// A job does not stop when the target fills up, so it needs room for slots that are larger than
	// average, and for the jobs of other sources.
	const margin = 4
	return !slices.ContainsFunc(m.cluster, func(n *Node) bool { return atomicDialect(n.Info.Engine) != d }) &&
		max(m.Source.failedJobs(job.Slots), m.Target.failedJobs(job.Slots)) < jobAttempts &&
		margin*job.EstimatedBytes() <= target.room()
}

// CancelJob ends an atomic migration that Redis would otherwise retry for ever.
type CancelJob struct {
	Node *Node
	Job  Job
}

func (op CancelJob) String() string {
	return fmt.Sprintf("cancel the failing import of slots %s on %s", op.Job.Slots, op.Node.Name)
}

// Run implements Op.
func (op CancelJob) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Node.Peer, resp.Command{"CLUSTER", "MIGRATION", "CANCEL", "ID", op.Job.ID})
}
