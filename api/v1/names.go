package v1

// Labels on the objects of a cluster.
const (
	// LabelCluster holds the name of the RedisCluster.
	LabelCluster = "slotkeeper.dev/cluster"
	// LabelShard holds the shard's index.
	LabelShard = "slotkeeper.dev/shard"
	// LabelRole holds a pod's role, as last observed.
	LabelRole = "slotkeeper.dev/role"
)

// Labels by which the Services of a cluster with ClusterModeDisabled select pods. Their value is "true". Every pod
// starts with both, so that it can serve while the operator is down.
const (
	// LabelPrimaryService is for Service NAME. The operator leaves it on the primary alone. Any other pod that has it
	// passes connections on to the primary.
	LabelPrimaryService = "slotkeeper.dev/primary-service"
	// LabelSentinelService is for Service NAME-sentinel. A pod loses it while its agent does not answer.
	LabelSentinelService = "slotkeeper.dev/sentinel-service"
)

// LabelSchedule on a RedisBackup holds the name of the RedisBackupSchedule that created it.
const LabelSchedule = "slotkeeper.dev/schedule"

// The values of LabelRole.
const (
	RolePrimary = "primary"
	RoleReplica = "replica"
)

// Annotations that a user sets to ask the operator for something.
const (
	// AnnotationAcceptDataLoss on a RedisCluster lets the slots of lost shards be served again, empty, or lets a
	// shard continue with fewer keys. Its value must be status.loss.consent, so it never covers a later loss.
	AnnotationAcceptDataLoss = "slotkeeper.dev/accept-data-loss"
	// AnnotationPromote on a pod makes that pod the primary of its shard, for as long as the pod exists. Its value
	// is a time in RFC 3339. If several pods of a shard have it, the latest time wins.
	AnnotationPromote = "slotkeeper.dev/promote"
	// AnnotationRestart on a pod, with the value "true", has the pod replaced as in a rolling update.
	AnnotationRestart = "slotkeeper.dev/restart"
	// AnnotationDiscard on a RedisBackup, with the value "true", deletes its files and then the RedisBackup.
	AnnotationDiscard = "slotkeeper.dev/discard"
)

// Annotations that the operator writes, so that it recognizes a resource that is re-created without its status.
const (
	// AnnotationFormed on a RedisCluster records that the cluster has served. A cluster that has neither this
	// annotation nor any volumes starts empty.
	AnnotationFormed = "slotkeeper.dev/formed"
	// AnnotationStored on a RedisBackup records where its files are. A backup that has neither this annotation nor
	// a status is taken again.
	AnnotationStored = "slotkeeper.dev/stored"
	// AnnotationScheduleUID on a RedisBackupSchedule and its backups holds the schedule's original UID.
	AnnotationScheduleUID = "slotkeeper.dev/schedule-uid"
)

// The types of a RedisCluster's conditions.
const (
	// ConditionReady is true when the cluster matches its spec in full.
	ConditionReady = "Ready"
	// ConditionAvailable is true when every slot is served.
	ConditionAvailable = "Available"
	// ConditionProgressing is true while the operator is working toward the spec.
	ConditionProgressing = "Progressing"
	// ConditionDegraded is true when something is broken or refused.
	ConditionDegraded = "Degraded"
	// ConditionSpread is false when a shard has all its pods in one zone. It does not affect Ready.
	ConditionSpread = "Spread"
	// ConditionLeased is true when every primary holds a lease from each of its replicas, so that one of them takes
	// over within spec.primaryLease if the primary's Node is lost. It does not affect Ready.
	ConditionLeased = "Leased"
)

// The types of a RedisBackup's conditions.
const (
	// ConditionComplete is true once every file and the manifest are stored.
	ConditionComplete = "Complete"
	// ConditionFailed is true once the backup has failed and will not be retried.
	ConditionFailed = "Failed"
)
