package kube

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// jobStartPatience is how long a Job whose pod does not start may hold its cluster up.
const jobStartPatience = 5 * time.Minute

// FindJob returns nil if the owner has no such Job.
func (r Reader) FindJob(ctx context.Context, owner client.Object, name string) (*batchv1.Job, error) {
	job := &batchv1.Job{}
	err := r.Cache.Get(ctx, client.ObjectKey{Namespace: owner.GetNamespace(), Name: name}, job)
	if err != nil || !metav1.IsControlledBy(job, owner) {
		return nil, client.IgnoreNotFound(err)
	}
	return job, nil
}

// FindOrphanJob returns a Job that an earlier cluster of the same name has left behind, or nil.
func (r Reader) FindOrphanJob(ctx context.Context, rc *v1.RedisCluster, name string) (*batchv1.Job, error) {
	job := &batchv1.Job{}
	err := r.Cache.Get(ctx, client.ObjectKey{Namespace: rc.Namespace, Name: name}, job)
	if err != nil || len(job.OwnerReferences) > 0 || job.Labels[v1.LabelCluster] != rc.Name {
		return nil, client.IgnoreNotFound(err)
	}
	return job, nil
}

// DeleteJob leaves the Job in place until its pod is gone.
func (c Client) DeleteJob(ctx context.Context, job *batchv1.Job) error {
	if job.DeletionTimestamp != nil {
		return nil
	}
	return c.DeleteInForeground(ctx, job)
}

// JobState reads how a Job stands from its pods and its events.
func (r Reader) JobState(ctx context.Context, job *batchv1.Job) (plan.JobState, error) {
	var pods corev1.PodList
	ofJob := client.MatchingLabels{batchv1.ControllerUidLabel: string(job.UID)}
	if err := r.Live.List(ctx, &pods, client.InNamespace(job.Namespace), ofJob); err != nil {
		return plan.JobState{}, fmt.Errorf("list the pods of Job %s: %w", job.Name, err)
	}
	return judgeJob(job, pods.Items, r.jobWarning(ctx, job, pods.Items), time.Now()), nil
}

// jobWarning returns what events say of a Job whose pod is overdue, or "".
func (r Reader) jobWarning(ctx context.Context, job *batchv1.Job, pods []corev1.Pod) string {
	age := time.Since(job.CreationTimestamp.Time)
	switch {
	case len(pods) == 0 && age > CreationTime:
		return r.LatestWarning(ctx, job, "")
	case len(pods) > 0 && pods[0].Status.Phase == corev1.PodPending && age > StartTime:
		return r.LatestWarning(ctx, &pods[0], "")
	default:
		return ""
	}
}

func judgeJob(job *batchv1.Job, pods []corev1.Pod, warning string, now time.Time) plan.JobState {
	const removed = "was removed before it said how it fared"
	obstacle := warning
	hasStarted := false
	var running plan.JobState
	for _, pod := range pods {
		state := workerState(pod)
		if state.Terminated != nil {
			return resultOf(job, pod, state.Terminated)
		}
		hasStarted = state.Running != nil
		if hasStarted {
			running = plan.JobState{PodIP: pod.Status.PodIP, NodeIsLost: isOnLostNode(pod)}
		}
		if pod.DeletionTimestamp != nil && now.After(pod.DeletionTimestamp.Time) { // its Node does not report
			state := jobFailure(job, removed)
			state.NodeIsLost = true
			return state
		}
		obstacle = cmp.Or(PodProblem(&pod, now), warning)
	}
	for _, condition := range job.Status.Conditions {
		if condition.Status == corev1.ConditionTrue && (condition.Type == batchv1.JobFailed || len(pods) == 0) {
			return jobFailure(job, removed)
		}
	}
	if !hasStarted && now.Sub(job.CreationTimestamp.Time) > jobStartPatience {
		cause := cmp.Or(obstacle, "see the Job's events")
		state := jobFailure(job, fmt.Sprintf("did not start in %s: %s", jobStartPatience, cause))
		state.Result.Permanent = true // Kubernetes has been trying all along
		return state
	}
	running.Obstacle = obstacle
	return running
}

// isOnLostNode reports whether Kubernetes has marked a pod as not ready, though its kubelet last said otherwise.
func isOnLostNode(pod corev1.Pod) bool {
	has := func(kind corev1.PodConditionType, status corev1.ConditionStatus) bool {
		return slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
			return c.Type == kind && c.Status == status
		})
	}
	shouldBeReady := len(pod.Spec.ReadinessGates) == 0 && has(corev1.ContainersReady, corev1.ConditionTrue)
	return shouldBeReady && has(corev1.PodReady, corev1.ConditionFalse)
}

func workerState(pod corev1.Pod) corev1.ContainerState {
	for _, container := range pod.Status.ContainerStatuses {
		if container.Name == resources.WorkerContainer {
			return container.State
		}
	}
	return corev1.ContainerState{}
}

// resultOf reads the termination message of a worker that has ended. One that was killed has written none.
func resultOf(job *batchv1.Job, pod corev1.Pod, end *corev1.ContainerStateTerminated) plan.JobState {
	var result *workerapi.Result
	if err := json.Unmarshal([]byte(end.Message), &result); err == nil && result != nil {
		return plan.JobState{Result: result}
	}
	cause := cmp.Or(pod.Status.Message, end.Reason)
	return jobFailure(job, fmt.Sprintf("ended with exit code %d: %s", end.ExitCode, cause))
}

func jobFailure(job *batchv1.Job, whatThePodDid string) plan.JobState {
	message := strings.TrimSuffix("the pod of Job "+job.Name+" "+whatThePodDid, ": ")
	return plan.JobState{Result: &workerapi.Result{Reason: workerapi.JobFailed, Message: message}}
}
