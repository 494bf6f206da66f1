package plan

import "github.com/slotkeeper/slotkeeper/internal/workerapi"

// JobState is how the Job of a backup or a restore stands.
type JobState struct {
	// Result is nil until the Job has ended.
	Result *workerapi.Result
	// Obstacle is why its pod does not start, if Kubernetes says.
	Obstacle string
	// PodIP is empty unless its worker runs. NodeIsLost is whether that is only the last that was heard of it.
	PodIP      string
	NodeIsLost bool
}
