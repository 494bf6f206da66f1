package controllers

import (
	"context"
	"fmt"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// eventLifetime is how long Kubernetes keeps an event, so a new operator repeats none that is gone.
const eventLifetime = time.Hour

// tellIncidents gives an event to each thing that an agent has done or seen by itself.
func (p *pass) tellIncidents(ctx context.Context, shards []plan.ShardSummary) {
	for _, s := range shards {
		if short := s.NextShortfall; short != nil && (s.Shortfall == nil || *s.Shortfall != *short) {
			p.tell(ctx, p.rc, corev1.EventTypeWarning, string(plan.KeysMissing), short.Message)
		}
		for _, m := range s.Members {
			if m.Agent == nil {
				continue
			}
			for _, incident := range incidentsOf(m, m == s.Primary) {
				if incident.At.After(p.memo.lastIncident[m.Name]) && time.Since(incident.At) < eventLifetime {
					p.memo.lastIncident[m.Name] = incident.At
					p.tell(ctx, p.rc, corev1.EventTypeWarning, string(incident.Kind), incident.Message)
				}
			}
		}
	}
}

// incidentsOf returns a member's, oldest first.
func incidentsOf(m *plan.Member, isPrimary bool) (incidents []agentapi.Incident) {
	known := []agentapi.IncidentKind{agentapi.ScriptStopped, agentapi.DiskFailing, agentapi.OutOfMemory, agentapi.FilesDamaged}
	for _, incident := range m.Agent.Incidents {
		if slices.Contains(known, incident.Kind) {
			incident.Message = m.Name + ": " + incident.Message
			incidents = append(incidents, incident)
		}
	}
	for _, folder := range m.Agent.SetAside {
		incidents = append(incidents, agentapi.Incident{At: folder.At, Kind: agentapi.FilesSetAside,
			Message: fmt.Sprintf("%s has set files aside in %s/%s: %s", m.Name, agentapi.DataDir, folder.Folder, folder.Why)})
	}
	// No plan shows this loss, because the slots never lacked an owner (invariant 4).
	if at := m.Agent.EmptiedAt; isPrimary && m.Node.OwnsSlots() {
		incidents = append(incidents, agentapi.Incident{At: at, Kind: agentapi.IncidentKind(plan.DataLost),
			Message: fmt.Sprintf("%s restarted empty at %s, and no other member had slots %s", m.Name, at.UTC().Format(time.RFC3339Nano), m.Node.Self.Slots)})
	}
	slices.SortStableFunc(incidents, func(a, b agentapi.Incident) int { return a.At.Compare(b.At) })
	return incidents
}
