package controllers

import (
	"cmp"
	"context"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
)

// Kubernetes says in events, and nowhere else, why it has not created a pod, mounted a volume or provided
// a load balancer. They are too many to watch, so they are read only for an object that is overdue.

const (
	// creationTime is how long a pod may be missing, and startTime how long it may take to start, before
	// it is overdue. Both see warnings in the ordinary course of things.
	creationTime = 3 * time.Second
	startTime    = 15 * time.Second
	// warningLifetime is how long a warning that has been read is used.
	warningLifetime = 3 * time.Second
	// maxWarningReads bounds the requests of one pass.
	maxWarningReads = 4
)

// warning is the latest about an object, or none.
type warning struct {
	message string
	readAt  time.Time
}

// latestWarning returns "" if there is none that mentions a text, or if events cannot be read.
func (s store) latestWarning(ctx context.Context, about client.Object, mentions string) string {
	var events corev1.EventList
	selector := client.MatchingFields{"involvedObject.uid": string(about.GetUID()), "type": corev1.EventTypeWarning}
	if s.live.List(ctx, &events, client.InNamespace(about.GetNamespace()), selector, client.Limit(100)) != nil {
		return ""
	}
	var message string
	var latest time.Time
	for _, event := range events.Items {
		if at := lastSeen(event); strings.Contains(event.Message, mentions) && !at.Before(latest) {
			message, latest = event.Message, at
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

// warningAbout is latestWarning, at a bounded cost.
func (p *pass) warningAbout(ctx context.Context, about client.Object, mentions string) string {
	key := warningKey{about.GetUID(), mentions}
	known, found := p.memo.warnings[key]
	if time.Since(known.readAt) > warningLifetime && p.warningReads < maxWarningReads {
		p.warningReads++
		known, found = warning{p.latestWarning(ctx, about, mentions), time.Now()}, true
	}
	if found {
		p.warnings[key] = known
	}
	return known.message
}

type warningKey struct {
	about    types.UID
	mentions string
}

// findObstacles fills in what keeps the overdue members' pods from being created or started.
func (p *pass) findObstacles(ctx context.Context, shards []*plan.Shard) {
	missingSince := map[string]time.Time{}
	for _, s := range shards {
		var lastRefusal string // a StatefulSet tries no further pod after one that is refused
		for _, m := range s.Members {
			pod, claim := p.objects.pods[placeOf(m)], p.objects.claims[placeOf(m)]
			switch {
			case pod == nil && m.Ordinal < s.Size:
				since, known := p.memo.missingSince[m.Name]
				if !known {
					since = time.Now()
				}
				missingSince[m.Name] = since
				if time.Since(since) > creationTime {
					lastRefusal = cmp.Or(p.warningAbout(ctx, p.objects.sets[s.Index], m.Name), lastRefusal)
					m.Obstacle = lastRefusal
				}
			case pod == nil:
				m.Obstacle = heldByFinalizers(claim)
			case !m.Pod.Running && time.Since(pod.CreationTimestamp.Time) > startTime && claim != nil && claim.Spec.VolumeName == "":
				m.Obstacle = p.warningAbout(ctx, claim, "")
			case !m.Pod.Running && time.Since(pod.CreationTimestamp.Time) > startTime && m.Pod.Problem == "" && !m.Pod.Terminating:
				m.Obstacle = p.warningAbout(ctx, pod, "")
			case m.Node != nil && !m.Pod.Ready && time.Since(m.Pod.UnreadySince) > startTime:
				m.Obstacle = whyUnready(pod)
			}
		}
	}
	p.memo.missingSince, p.memo.warnings = missingSince, p.warnings
}

func heldByFinalizers(claim *corev1.PersistentVolumeClaim) string {
	if claim == nil || claim.DeletionTimestamp == nil || time.Since(claim.DeletionTimestamp.Time) < startTime {
		return ""
	}
	return "its claim is held by the finalizers " + strings.Join(claim.Finalizers, ", ")
}

// whyUnready names the containers or readiness gates that are not.
func whyUnready(pod *corev1.Pod) string {
	for _, c := range pod.Status.Conditions {
		if c.Type == corev1.PodReady {
			return c.Message
		}
	}
	return ""
}
