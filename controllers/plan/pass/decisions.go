package pass

import (
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
	"github.com/slotkeeper/slotkeeper/controllers/plan/settings"
	"github.com/slotkeeper/slotkeeper/controllers/plan/volumes"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Decisions is everything that one pass does and says. Its parts are carried out in the order of its fields.
type Decisions struct {
	// MarkFormed has the RedisCluster annotated as one that has served since that time. It is usually nil.
	MarkFormed *metav1.Time
	// Setup is nil while the cluster is paused, or waits for its objects to come back.
	Setup *Setup
	// StepsFirst puts Nodes.Steps before the two fields above, so that a write which fails or hangs holds up no repair.
	StepsFirst bool

	// User is whom the pods of every template that the pass writes run as.
	User resources.PodUser

	// Nodes is the work on pods, roles and slots, as planned for Goal.
	Nodes plan.Plan
	Goal  plan.Goal
	// Proceed is whether Nodes.Steps, Upkeep and Restore are carried out. They also need the settings of
	// Goal.SettingsRevision to be the stored ones by then.
	Proceed bool
	Upkeep  Upkeep
	Restore restore.Decision
	// RestoreStanding is the status of the restore if its decision does not hold.
	RestoreStanding *v1.RestoreStatus

	// The rest is for the status and the events.

	// FormedAt is when the cluster first served all its slots, if that is known.
	FormedAt *metav1.Time
	Backup   plan.BackupTurn
	// Problems are what is wrong with the spec, or could not be read. Restore.Problem is one more. Findings are all
	// else that keeps the cluster from being Ready.
	Problems []error
	Findings []plan.Finding
	Events   []plan.Event

	Rest Rest
}

// Setup is the objects that pods depend on. Writing them touches no running pod.
type Setup struct {
	Services []*corev1.Service
	// NetworkPolicy is nil if the spec asks for none.
	NetworkPolicy *networkingv1.NetworkPolicy
	// ServicesToDelete and PolicyToDelete are deleted.
	ServicesToDelete []*corev1.Service
	PolicyToDelete   *networkingv1.NetworkPolicy
	Secrets          settings.Decision
	// RepairStatefulSets undoes edits to them. Whether one gets the template of a new spec is up to Nodes.Steps.
	RepairStatefulSets bool
}

// Upkeep is the objects that mirror what was observed.
type Upkeep struct {
	// Access is written to the clients' Secret, now that the nodes accept it. It may be nil.
	Access *settings.Access
	Shards []ShardUpkeep
	// Fallback is nil unless it is to be written.
	Fallback *discoveryv1.EndpointSlice
}

// ShardUpkeep is one shard's part of the Upkeep.
type ShardUpkeep struct {
	Budget *policyv1.PodDisruptionBudget
	Pods   []PodMarks
	Claims []volumes.Change
}

// PodMarks is what a pod's metadata has to say, and does not yet.
type PodMarks struct {
	Pod *corev1.Pod
	// Role is its v1.LabelRole. An empty role removes the label.
	Role     string
	Services resources.ServiceLabels
	// EvictableVolumes is its resources.AnnotationEvictable.
	EvictableVolumes string
}

// Outcome is what came of carrying the Decisions out.
type Outcome struct {
	// Done has the steps that worked.
	Done []plan.Step
	// Errors are those for the status. A step that has only just begun to fail has none.
	Errors []error
	// Settings are the stored ones after the pass, or nil.
	Settings *agentapi.Settings
	// RestoreAdvanced is whether the status and the events of the restore's decision hold.
	RestoreAdvanced bool
	// SourceIsHeld is whether a cut-over has got a step further, and no client can write until the next.
	SourceIsHeld bool
	// LastStepsFailed is whether the last steps that were tried have failed.
	LastStepsFailed bool
	// KeysMoved counts the keys that the steps have migrated.
	KeysMoved int64
}

// AddError adds those of the errors that are not nil.
func (o *Outcome) AddError(errs ...error) { o.Errors = appendErrors(o.Errors, errs) }

func (d *Decisions) addProblem(errs ...error) { d.Problems = appendErrors(d.Problems, errs) }

func appendErrors(list, more []error) []error {
	for _, err := range more {
		if err != nil {
			list = append(list, err)
		}
	}
	return list
}

// AppliedRevision returns the revision of the settings that every node was seen with, or "".
func (d *Decisions) AppliedRevision() string {
	if d.Nodes.AllNodesHaveSettings {
		return d.Goal.SettingsRevision
	}
	return ""
}

// MayCreateShards reports false for a new cluster that has a problem, or whose setup has failed. It starts with all of
// its objects, or not at all.
func (d *Decisions) MayCreateShards(setupFailed bool) bool {
	return d.FormedAt != nil || (len(d.Problems) == 0 && !setupFailed)
}

// FormedAtAfter returns the status's FormedAt, given the steps that have worked.
func (d *Decisions) FormedAtAfter(before v1.RedisClusterStatus, done []plan.Step, now time.Time) *metav1.Time {
	isNewlyFormed := d.FormedAt == nil && d.Nodes.Served == redisadmin.SlotCount
	// After a total loss the time starts over, so that consent to this loss does not cover the next.
	hadLostAll := before.FormedAt != nil && d.Nodes.Claimed == 0
	if isNewlyFormed || (hadLostAll && slices.ContainsFunc(done, plan.Is[redisadmin.Assign])) {
		return new(metav1.NewTime(now))
	}
	return d.FormedAt
}
