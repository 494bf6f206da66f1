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

// LabelSchedule on a RedisBackup holds the name of the RedisBackupSchedule that created it.
const LabelSchedule = "slotkeeper.dev/schedule"

// The values of LabelRole.
const (
	RolePrimary = "primary"
	RoleReplica = "replica"
)

// Annotations by which a person asks something of the operator.
const (
	// AnnotationAcceptDataLoss on a RedisCluster allows the slots of lost shards to be served again, empty, or
	// a shard to go on with fewer keys. Its value is status.loss.consent, so it never covers a later loss.
	AnnotationAcceptDataLoss = "slotkeeper.dev/accept-data-loss"
	// AnnotationPromote on a pod makes it its shard's primary, for as long as the pod lasts. Its value is
	// a time in RFC 3339, and the latest in a shard wins.
	AnnotationPromote = "slotkeeper.dev/promote"
	// AnnotationRestart on a pod, with the value "true", has it replaced as in a roll.
	AnnotationRestart = "slotkeeper.dev/restart"
	// AnnotationDiscard on a RedisBackup, with the value "true", has its files removed, and then itself.
	AnnotationDiscard = "slotkeeper.dev/discard"
)

// Annotations that the operator writes, so that a resource which comes back without its status is known again.
const (
	// AnnotationFormed on a RedisCluster says that it has served. Without it, one with no volumes starts empty.
	AnnotationFormed = "slotkeeper.dev/formed"
	// AnnotationStored on a RedisBackup says where its files are. Without it, one with no status is taken anew.
	AnnotationStored = "slotkeeper.dev/stored"
	// AnnotationScheduleUID on a RedisBackupSchedule and its backups is the UID that the schedule first had.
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
	// ConditionSpread is false when a shard has all its members in one zone. It does not affect Ready.
	ConditionSpread = "Spread"
)

// The types of a RedisBackup's conditions.
const (
	// ConditionComplete is true once every file and the manifest are stored.
	ConditionComplete = "Complete"
	// ConditionFailed is true once the backup has been given up.
	ConditionFailed = "Failed"
)
