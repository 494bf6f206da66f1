package pass

import (
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
)

// Describe says, for a person, what the pass changes and waits for. It is empty for a cluster at rest.
func (d *Decisions) Describe(rc *v1.RedisCluster, seen Observation) (lines []string) {
	for _, finding := range d.Findings {
		if finding.Reason == plan.AwaitingObjects {
			lines = append(lines, "create nothing yet: "+finding.Message)
		}
	}
	if d.Setup != nil {
		lines = append(lines, d.Setup.describe(seen)...)
	}
	for _, step := range d.Nodes.Steps {
		if !plan.Is[plan.RefreshMounts](step) { // it only hurries the settings along
			lines = append(lines, step.Action.String())
		}
	}
	for _, shard := range d.Upkeep.Shards {
		for _, change := range shard.Claims {
			lines = append(lines, change.Describe()...)
		}
	}
	if restore.IsFollowing(rc.Status.Restore) {
		lines = append(lines, describeFollowing(rc))
	} else if restore.AwaitsData(rc, seen.Restore, seen.Settings.Stored.Value) {
		lines = append(lines, "refuse clients until the restore has ended")
	}
	for _, event := range slices.Concat(d.Events, d.Restore.Events) {
		lines = append(lines, event.Message)
	}
	for _, waiting := range d.Restore.Waits {
		lines = append(lines, waiting.Message)
	}
	if d.Goal.RunningJob != "" {
		lines = append(lines, "restart no pod and move no slot until "+d.Goal.RunningJob+" has ended")
	} else if d.Backup.Backup != "" {
		lines = append(lines, "let backup "+d.Backup.Backup+" run")
	}
	return lines
}

func describeFollowing(rc *v1.RedisCluster) string {
	if spec := rc.Spec.Restore; spec != nil && spec.Server != nil && !spec.Follow {
		return "cut over: pause the writes of " + spec.Server.Address + " for good, and let clients write here"
	}
	return "refuse writes until the cut-over"
}

func (s *Setup) describe(seen Observation) (lines []string) {
	existing := map[string]corev1.ServiceType{}
	for _, service := range seen.Objects.PodServices {
		existing[service.Name] = service.Spec.Type
	}
	for _, service := range seen.Objects.ClientServices {
		existing[service.Name] = service.Spec.Type
	}
	for _, want := range s.Services {
		isHeadless := want.Spec.ClusterIP == corev1.ClusterIPNone // clients never connect to it
		if !isHeadless && existing[want.Name] != want.Spec.Type {
			lines = append(lines, fmt.Sprintf("serve %s through a Service of type %s", want.Name, want.Spec.Type))
		}
	}
	for _, service := range s.ServicesToDelete {
		lines = append(lines, "remove Service "+service.Name)
	}
	if s.NetworkPolicy != nil && seen.Objects.NetworkPolicy == nil {
		lines = append(lines, "create NetworkPolicy "+s.NetworkPolicy.Name)
	}
	if s.PolicyToDelete != nil {
		lines = append(lines, "remove NetworkPolicy "+s.PolicyToDelete.Name)
	}
	lines = append(lines, s.Secrets.Describe(seen.Settings.Stored.Value)...)
	for _, waiting := range s.Secrets.Waits {
		lines = append(lines, waiting.Message)
	}
	return lines
}
