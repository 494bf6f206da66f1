package redisadmin

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/resp"
)

// JobState is the state of an atomic migration.
type JobState int

// The states of a Job.
const (
	JobRunning JobState = iota
	JobDone
	// JobFailed means that the job is over, and has moved nothing. On Redis that takes a cancellation.
	JobFailed
	// JobRetrying means that the job has failed, and that the server retries it until it is cancelled.
	JobRetrying
	// JobLingering means that the job has failed, and that its source refuses to open its slots until it is cancelled.
	JobLingering
)

// Job is an atomic migration: the servers move whole slots by themselves.
type Job struct {
	ID    string
	Slots SlotSet
	State JobState
	// HandedOver is set on a Redis source that had given the job up when it heard that the target had taken the slots.
	// It then keeps its copy of their keys.
	HandedOver bool
}

// dialect is one product's commands for atomic migration.
type dialect interface {
	// runner returns the node that the commands must be sent to.
	runner(source, target nodeConn) nodeConn
	// start returns the command that starts a job.
	start(slots SlotSet, target NodeID) resp.Command
	// list returns the command that lists a node's jobs.
	list() resp.Command
	// parse reads one job from the reply to list. A state that it does not know counts as running.
	parse(record Fields) (Job, error)
}

// atomicDialect returns an engine's dialect, or nil if the engine has no atomic migration.
func atomicDialect(e Engine) dialect {
	switch {
	case e.hasValkeyMigration():
		return valkeyDialect{}
	case e.hasRedisMigration():
		return redisDialect{}
	default:
		return nil
	}
}

type valkeyDialect struct{}

func (valkeyDialect) runner(source, _ nodeConn) nodeConn { return source }

func (valkeyDialect) start(slots SlotSet, target NodeID) resp.Command {
	command := append(resp.Command{"CLUSTER", "MIGRATESLOTS", "SLOTSRANGE"}, slots.rangeArgs()...)
	return append(command, "NODE", string(target))
}

func (valkeyDialect) list() resp.Command { return resp.Command{"CLUSTER", "GETSLOTMIGRATIONS"} }

func (valkeyDialect) parse(record Fields) (Job, error) {
	state := JobRunning
	switch record["state"] {
	case "success":
		state = JobDone
	case "failed", "cancelled":
		state = JobFailed
	}
	slots, err := ParseSlots(record["slot_ranges"])
	return Job{ID: record["name"], Slots: slots, State: state}, err
}

type redisDialect struct{}

func (redisDialect) runner(_, target nodeConn) nodeConn { return target }

func (redisDialect) start(slots SlotSet, _ NodeID) resp.Command {
	return append(resp.Command{"CLUSTER", "MIGRATION", "IMPORT"}, slots.rangeArgs()...)
}

func (redisDialect) list() resp.Command { return resp.Command{"CLUSTER", "MIGRATION", "STATUS", "ALL"} }

func (redisDialect) parse(record Fields) (Job, error) {
	slots, err := ParseSlots(record["slots"])
	handedOver := record["operation"] == "migrate" && strings.Contains(record["last_error"], "configuration updated")
	return Job{ID: record["id"], Slots: slots, State: redisJobState(record), HandedOver: handedOver}, err
}

// redisJobState reads the state of a job on Redis, where a job that has failed stays in force on both nodes.
func redisJobState(record Fields) JobState {
	isImport := record["operation"] == "import"
	switch record["state"] {
	case "completed":
		return JobDone
	case "canceled":
		return JobFailed
	case "failed":
		if isImport {
			return JobRetrying
		}
		return JobLingering
	default:
		if isImport && record.Int("retries") > 0 {
			return JobRetrying
		}
		return JobRunning
	}
}

// jobs lists a node's atomic migrations. A node that refuses the command has none.
func (c nodeConn) jobs(ctx context.Context, d dialect) ([]Job, error) {
	c.allowLargeReply()
	reply, err := c.do(ctx, d.list()...)
	if resp.ErrorCode(err) == "ERR" {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	jobs, err := parseJobs(reply, d)
	if err != nil {
		return nil, fmt.Errorf("%s: read atomic migrations: %w", c.Name, err)
	}
	return jobs, nil
}

func parseJobs(reply resp.Value, d dialect) ([]Job, error) {
	records, err := parseRecords(reply)
	if err != nil {
		return nil, err
	}
	jobs := make([]Job, len(records))
	for i, record := range records {
		jobs[i], err = d.parse(record)
		if err != nil {
			return nil, err
		}
	}
	return jobs, nil
}

// jobSlots returns the slots of the node's jobs that have not ended.
func (n *Node) jobSlots() (slots SlotSet) {
	for _, job := range n.Jobs {
		if job.State == JobRunning || job.State == JobRetrying {
			slots = slots.Union(job.Slots)
		}
	}
	return slots
}

// failedJobs counts the node's failed jobs that include any of the slots.
func (n *Node) failedJobs(slots SlotSet) (failed int) {
	for _, job := range n.Jobs {
		if job.State == JobFailed && job.Slots.overlaps(slots) {
			failed++
		}
	}
	return failed
}

// jobToCancel returns the first job that has failed and does not end by itself, if there is one.
func (n *Node) jobToCancel() (Job, bool) {
	i := slices.IndexFunc(n.Jobs, func(job Job) bool { return job.State == JobRetrying || job.State == JobLingering })
	if i < 0 {
		return Job{}, false
	}
	return n.Jobs[i], true
}

// CancelJob ends a failed atomic migration on one of its two nodes. Redis would otherwise keep it forever.
type CancelJob struct {
	Node *Node
	Job  Job
}

func (op CancelJob) String() string {
	return fmt.Sprintf("cancel the failed migration of %s on %s", words.Slots(op.Job.Slots), op.Node.Name)
}

// Run implements Op.
func (op CancelJob) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Node.Peer, resp.Command{"CLUSTER", "MIGRATION", "CANCEL", "ID", op.Job.ID})
}
