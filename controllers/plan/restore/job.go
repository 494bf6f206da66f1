package restore

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// loading returns a copy of the status of a restore that is under way.
func loading(rc *v1.RedisCluster) *v1.RestoreStatus {
	status := cmp.Or(rc.Status.Restore.DeepCopy(), &v1.RestoreStatus{State: v1.RestoreLoading})
	if status.Failure != nil && status.Failure.Generation != rc.Generation {
		status.UsesServer = false // the spec has been edited, and may name other data
	}
	return status
}

// start creates the Job once there is something to restore from.
func start(in Input) Decision {
	rc := in.Cluster
	spec := rc.Spec.Restore
	task := workerapi.Task{
		Verb:      workerapi.Restore,
		Cluster:   rc.Name,
		Storage:   spec.Storage,
		Path:      spec.Path,
		Server:    spec.Server,
		Snapshots: rc.Spec.Persistence.Mode == v1.PersistenceRDB,
	}
	if loading(rc).UsesServer {
		task.UsesServer = true
		task.BundledModules = rc.Spec.Modules == v1.ModulesBundled
	}
	if spec.BackupName != "" {
		if in.Source == nil || !in.Source.IsComplete() {
			return awaitSource(in)
		}
		task.Storage = &in.Source.Spec.Storage
		task.Path = in.Source.Status.Path
	}
	return Decision{
		Start:  &task,
		Status: loading(rc),
		Events: []plan.Event{{Reason: Restoring, Message: "start Job " + resources.RestoreJobName(rc.Name)}},
	}
}

// awaitSource is for a RedisBackup that is not complete.
func awaitSource(in Input) Decision {
	const notFound = plan.Reason(workerapi.BackupNotFound)
	name := in.Cluster.Spec.Restore.BackupName
	d := Decision{Status: in.Cluster.Status.Restore}
	switch {
	case in.SourceErr != nil:
		d.Problem = in.SourceErr
	case in.Source == nil:
		d.Problem = plan.Refuse(notFound, fmt.Errorf("there is no RedisBackup %s", name))
	case in.Source.HasEnded():
		cause := fmt.Errorf("RedisBackup %s is %s, so there is nothing to restore", name, in.Source.Status.State)
		d.Problem = plan.Refuse(notFound, cause)
	default:
		message := "waiting for RedisBackup " + name + " to be complete"
		if complete := meta.FindStatusCondition(in.Source.Status.Conditions, v1.ConditionComplete); complete != nil {
			message += ": " + complete.Message
		}
		isRunning := in.Source.Status.State == v1.BackupRunning
		d.Waits = []plan.Finding{{Reason: Restoring, Message: message, NeverStalls: isRunning}}
	}
	return d
}

// awaitJob takes up the result of the Job, once it has one.
func awaitJob(in Input) Decision {
	d := Decision{Status: loading(in.Cluster)}
	isForThisSpec := resources.IsJobFor(in.Job, in.Cluster.Spec.Restore, false)
	result := in.JobState.Result
	switch {
	case in.Job.DeletionTimestamp != nil || !isForThisSpec:
		d.RemoveJob = true
		d.Status.UsesServer = d.Status.UsesServer && isForThisSpec
	case in.JobErr != nil:
		d.Problem = in.JobErr
	case result == nil && in.JobState.Obstacle != "":
		cause := fmt.Errorf("the pod of Job %s: %s", in.Job.Name, in.JobState.Obstacle)
		d.Problem = plan.Refuse(plan.PodFailing, cause)
	case result == nil: // it is still running
	case result.NeedsServer && !resources.RunsServer(in.Job):
		d.RemoveJob = true
		d.Status.UsesServer = true
		d.Status.Failure = nil
		message := "a server of the cluster's image will read the data, as the operator cannot: " + result.Message
		d.Events = []plan.Event{{Reason: Restoring, Message: message}}
	case result.Reason != "":
		d.RemoveJob = true
		d.Status.Failure = failureOf(in, result)
	default:
		d.UnmarkClaims = true
		d.Status = &v1.RestoreStatus{
			State:       v1.RestoreComplete,
			Keys:        result.Keys,
			UsesServer:  resources.RunsServer(in.Job),
			CompletedAt: new(metav1.NewTime(in.Now)),
		}
		d.Events = completionEvents(result)
	}
	return d
}

func failureOf(in Input, result *workerapi.Result) *v1.RestoreFailure {
	attempts := int32(1)
	if earlier := lastFailure(in.Cluster.Status.Restore, in.Cluster.Generation); earlier != nil {
		attempts += earlier.Attempts
	}
	// The wait doubles, because each attempt reads the whole backup, or forks somebody's server.
	delay := 5 * time.Second << min(attempts, 7)
	// An annotation that cannot be read gives zero, which is no spec's generation.
	generation, _ := strconv.ParseInt(in.Job.Annotations[resources.AnnotationGeneration], 10, 64)
	return &v1.RestoreFailure{
		Reason:     string(result.Reason),
		Message:    result.Message,
		Attempts:   attempts,
		Generation: generation,
		RetryAt:    metav1.NewTime(in.Now.Add(delay)),
	}
}

func completionEvents(result *workerapi.Result) []plan.Event {
	told := []plan.Event{{Reason: Restoring, Message: "restored " + words.Count(result.Keys, "key")}}
	if result.ModuleData {
		const message = "what modules keep outside keys, such as the definitions of search indexes, was not restored"
		told = append(told, plan.Event{Reason: Restoring, Message: message, Warning: true})
	}
	if result.MixedLibrary != "" {
		message := "the source's shards had different code for library " + result.MixedLibrary +
			", and only one version could be restored: load the one that you want on every primary"
		told = append(told, plan.Event{Reason: plan.FunctionConflict, Message: message, Warning: true})
	}
	return told
}
