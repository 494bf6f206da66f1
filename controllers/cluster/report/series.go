package report

import (
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/internal/pki"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// clusterSeries keeps one cluster's series up to date.
type clusterSeries struct {
	*Metrics
	cluster types.NamespacedName
	owners  slotOwners
	// operation is the first reason for which the cluster was not Ready, at operationBegan. It is empty while it is.
	operation      string
	operationBegan time.Time
}

func (s *clusterSeries) update(
	status v1.RedisClusterStatus, shards []plan.ShardSummary, backups []v1.RedisBackup, outcome pass.Outcome,
) {
	namespace, name := s.cluster.Namespace, s.cluster.Name
	for _, condition := range status.Conditions {
		isTrue := condition.Status == metav1.ConditionTrue
		s.conditions.WithLabelValues(namespace, name, condition.Type).Set(oneIf(isTrue))
	}
	s.slotsServed.WithLabelValues(namespace, name).Set(float64(status.SlotsServed))

	failovers, slotsMoved := s.owners.update(shards)
	s.failovers.WithLabelValues(namespace, name).Add(float64(failovers))
	s.slotsMoved.WithLabelValues(namespace, name).Add(float64(slotsMoved))
	s.keysMoved.WithLabelValues(namespace, name).Add(float64(outcome.KeysMoved))
	s.timeOperation(status)

	if stored := outcome.Settings; stored != nil && stored.TLS != nil {
		expiry := pki.Pair{Cert: stored.TLS.Cert}.Expiry()
		s.certificateExpiry.WithLabelValues(namespace, name).Set(float64(expiry.Unix()))
	}

	if status.Restore != nil && status.Restore.State == v1.RestoreFollowing && status.Restore.Follow != nil {
		s.followLag.WithLabelValues(namespace, name).Set(float64(status.Restore.Follow.LagSeconds))
	} else {
		s.followLag.DeleteLabelValues(namespace, name)
	}

	s.backupFailed.WithLabelValues(namespace, name).Set(oneIf(hasLastBackupFailed(backups)))
	if takenAt := lastCompleteBackup(backups); takenAt.IsZero() {
		s.lastBackup.DeleteLabelValues(namespace, name)
	} else {
		s.lastBackup.WithLabelValues(namespace, name).Set(float64(takenAt.Unix()))
	}
}

func (s *clusterSeries) timeOperation(status v1.RedisClusterStatus) {
	isReady := meta.IsStatusConditionTrue(status.Conditions, v1.ConditionReady)
	switch {
	case !isReady && s.operation == "":
		s.operation = status.State
		s.operationBegan = time.Now()
	case isReady && s.operation != "":
		took := time.Since(s.operationBegan)
		s.operations.WithLabelValues(s.cluster.Namespace, s.cluster.Name, s.operation).Observe(took.Seconds())
		s.operation = ""
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// lastCompleteBackup returns the point in time of the latest complete backup, or the zero time.
func lastCompleteBackup(backups []v1.RedisBackup) (takenAt time.Time) {
	for _, b := range backups {
		if b.IsComplete() && b.Status.TakenAt != nil && b.Status.TakenAt.After(takenAt) {
			takenAt = b.Status.TakenAt.Time
		}
	}
	return takenAt
}

// hasLastBackupFailed judges by the newest backup that has ended, or that cannot start.
func hasLastBackupFailed(backups []v1.RedisBackup) bool {
	var last *v1.RedisBackup
	for i := range backups {
		b := &backups[i]
		hasVerdict := b.Status.State != "" && !plan.WantsCluster(b) && !b.IsDiscarded()
		if hasVerdict && (last == nil || !b.CreationTimestamp.Before(&last.CreationTimestamp)) {
			last = b
		}
	}
	return last != nil && !last.IsComplete()
}

// slotOwners is who owned which slots in the last pass.
type slotOwners struct {
	// everAssigned are the slots that have ever had an owner. One that is migrating can be seen with none.
	everAssigned redisadmin.SlotSet
	// byShard holds the primary that each shard was last seen with.
	byShard map[int]slotOwner
}

type slotOwner struct {
	id    redisadmin.NodeID
	slots redisadmin.SlotSet
}

// update counts the primaries that have been replaced, and the slots that have changed shards.
func (o *slotOwners) update(shards []plan.ShardSummary) (failovers, slotsMoved int) {
	for _, owner := range o.byShard {
		o.everAssigned = o.everAssigned.Union(owner.slots)
	}
	byShard := make(map[int]slotOwner, len(shards))
	for _, s := range shards {
		was := o.byShard[s.Index]
		if s.Primary == nil {
			byShard[s.Index] = was
			continue
		}
		is := s.Primary.Node.Self
		if !was.slots.IsEmpty() && was.id != is.ID {
			failovers++
		}
		slotsMoved += is.Slots.Without(was.slots).Intersect(o.everAssigned).Len()
		byShard[s.Index] = slotOwner{id: cloneID(is.ID), slots: is.Slots}
	}
	o.byShard = byShard
	return failovers, slotsMoved
}
