package workerapi

// Reason is the one-word cause of a failure. It appears in conditions.
type Reason string

// The causes.
const (
	// StoreUnreachable is any failure of a volume or a bucket that has no reason of its own.
	StoreUnreachable Reason = "StoreUnreachable"
	// StoreFull means that the volume or the bucket has no room left, or is over its quota.
	StoreFull Reason = "StoreFull"
	// AccessDenied means that the store, or the server that is being copied, refuses the login or the operation.
	AccessDenied Reason = "AccessDenied"
	// ObjectLocked means that the bucket refuses to delete a file until its retention has ended.
	ObjectLocked Reason = "ObjectLocked"
	// BackupNotFound means that there is no manifest or RDB file at the path.
	BackupNotFound Reason = "BackupNotFound"
	// BackupDamaged means that a file of the backup is missing, altered or cut short.
	BackupDamaged Reason = "BackupDamaged"
	// FormatTooNew means that this operator, or the cluster's image, cannot read the data.
	FormatTooNew Reason = "FormatTooNew"
	// ModuleMissing means that the data needs a module that the cluster does not load.
	ModuleMissing Reason = "ModuleMissing"
	// OtherDatabases means that the source has keys in a database that the cluster lacks.
	OtherDatabases Reason = "OtherDatabases"
	// SourceFailed is a failure of a server that is being copied.
	SourceFailed Reason = "SourceFailed"
	// SourceEmptied means that a server that is followed has come back without most of its keys.
	SourceEmptied Reason = "SourceEmptied"
	// TargetFailed is a failure of the cluster that a restore fills.
	TargetFailed Reason = "TargetFailed"
	// InsufficientMemory means that the data of a restore does not fit in maxmemory.
	InsufficientMemory Reason = "InsufficientMemory"
	// JobFailed is any other failure, such as a pod that was stopped.
	JobFailed Reason = "JobFailed"
)

// MayPass reports whether the cause is one that a failover or a short outage has.
func (r Reason) MayPass() bool { return r == SourceFailed || r == TargetFailed }
