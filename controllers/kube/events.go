package kube

import (
	"context"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/words"
)

// RecordEvent writes a Kubernetes event about an object, and logs it.
func RecordEvent(ctx context.Context, recorder events.EventRecorder, about client.Object, event plan.Event) {
	log.FromContext(ctx).Info(event.Message, "reason", event.Reason)
	eventType := corev1.EventTypeNormal
	if event.Warning {
		eventType = corev1.EventTypeWarning
	}
	// Kubernetes merges events that differ only in their note, so the action repeats the message.
	action := words.Shorten(event.Message, 128)
	note := words.Shorten(event.Message, 1024)
	recorder.Eventf(about, nil, eventType, string(event.Reason), action, "%s", note)
}

// Kubernetes says in events, and nowhere else, why it has not created a pod, mounted a volume or provided a load
// balancer. They are too many to watch, so they are read only for an object that is overdue.
const (
	// CreationTime is how long a pod may be missing before it is overdue.
	CreationTime = 3 * time.Second
	// StartTime is how long a pod or a load balancer may take to start. Warnings before then are routine.
	StartTime = 15 * time.Second
)

// eventReadsPerSecond is low because the API server reads all events of a namespace for each request. When pods are
// overdue everywhere, it may well be the one that is behind.
const eventReadsPerSecond = 5

// MayReadEvents reports whether a caller who can do without should call LatestWarning now.
func (r Reader) MayReadEvents() bool { return r.eventReads == nil || r.eventReads.TryAccept() }

// LatestWarning returns the message of the latest warning about an object that mentions a text. It returns "" if there
// is none, or if events cannot be read.
func (r Reader) LatestWarning(ctx context.Context, about client.Object, mentions string) string {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	var list corev1.EventList
	selector := client.MatchingFields{"involvedObject.uid": string(about.GetUID()), "type": corev1.EventTypeWarning}
	err := r.Live.List(ctx, &list, client.InNamespace(about.GetNamespace()), selector, client.Limit(100))
	if err != nil {
		return ""
	}
	var message string
	var latest time.Time
	for _, event := range list.Items {
		at := lastSeen(event)
		if strings.Contains(event.Message, mentions) && !at.Before(latest) {
			message = event.Message
			latest = at
		}
	}
	return strings.TrimPrefix(message, "(combined from similar events): ")
}

func lastSeen(event corev1.Event) time.Time {
	switch {
	case event.Series != nil:
		return event.Series.LastObservedTime.Time
	case event.LastTimestamp.IsZero():
		return event.EventTime.Time
	default:
		return event.LastTimestamp.Time
	}
}
