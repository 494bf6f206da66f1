// Package workerapi is what the operator and the worker of a Job say to each other. A [Task] goes in on the command
// line, secrets go in as files, and the [Result] comes out as the pod's termination message. A worker that follows
// a server also takes an [Instruction] and gives a [Report], over HTTP.
package workerapi

import (
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// The folders of a Job's pod, below Root. The cluster's settings are in agentapi.MountDir.
const (
	Root = "/var/slotkeeper"
	// StorageDir is where the PersistentVolumeClaim with the backups is mounted.
	StorageDir = "storage"
	// SpoolDir holds each part of an upload until it is sent, and the file that a server is to read.
	SpoolDir = "spool"
	// SecretDir holds the credentials of the store or the outside server.
	SecretDir = "secret"
)

// The files in SecretDir. It may also hold the TLS files that agentapi names.
const (
	AccessKeyFile = "AWS_ACCESS_KEY_ID"
	SecretKeyFile = "AWS_SECRET_ACCESS_KEY"
	TokenFile     = "AWS_SESSION_TOKEN"
	PasswordFile  = "password"
	// SentinelPasswordFile is for a Sentinel whose password is not its server's.
	SentinelPasswordFile = "sentinel-password"
)

// Verb is a kind of task.
type Verb string

// The kinds of task.
const (
	// Take stores a backup of the cluster.
	Take Verb = "backup"
	// Restore empties the cluster, and fills it from stored files or from an outside server.
	Restore Verb = "restore"
	// Follow keeps the cluster up to date with an outside server, and after the cut-over keeps that server paused.
	Follow Verb = "follow"
	// Discard removes the files of a backup.
	Discard Verb = "discard"
	// Find checks that the files of a backup are there, and returns the Result that it had.
	Find Verb = "find"
)

// NeedsCluster reports whether the task logs in to its cluster. The other tasks work even after the cluster is gone.
func (v Verb) NeedsCluster() bool { return v == Take || v == Restore || v == Follow }

// Task is what one Job does. It holds no secrets.
type Task struct {
	Verb    Verb   `json:"verb"`
	Cluster string `json:"cluster"`
	// Seeds are addresses of the cluster's nodes, of which one has to answer.
	Seeds []string `json:"seeds,omitempty"`
	// Storage and Path say where the files are, unless a restore copies from Server.
	Storage *v1.Storage `json:"storage,omitempty"`
	Path    string      `json:"path,omitempty"`
	Server  *v1.Server  `json:"server,omitempty"`
	// CutOver is set if a task of following begins after the cut-over.
	CutOver *v1.CutOver `json:"cutOver,omitempty"`
	// EarlierPaths are the folders of a backup's attempts that have failed, which may hold files still.
	EarlierPaths []string `json:"earlierPaths,omitempty"`
	// Snapshots is whether the cluster keeps its data in RDB snapshots alone, and so must save after a restore.
	Snapshots bool `json:"snapshots,omitempty"`
	// UsesServer is whether a restore has a server read the data. The pod then runs the cluster's image, and
	// BundledModules is whether that server loads the image's modules.
	UsesServer     bool `json:"usesServer,omitempty"`
	BundledModules bool `json:"bundledModules,omitempty"`
}

// Result is what came of a Task.
type Result struct {
	// Reason is empty if the task has succeeded.
	Reason  Reason `json:"reason,omitempty"`
	Message string `json:"message,omitempty"`
	// Permanent is whether the failure is known to come back on another attempt, whatever its Reason suggests.
	Permanent bool `json:"permanent,omitempty"`
	// NeedsServer is whether a restore has failed on data that a server may be able to read: see Task.UsesServer.
	NeedsServer bool `json:"needsServer,omitempty"`

	Keys    int64         `json:"keys"`
	Bytes   int64         `json:"bytes"`
	TakenAt time.Time     `json:"takenAt,omitzero"`
	Took    time.Duration `json:"took"`
	// Pause is how long a backup paused the writes of clients.
	Pause time.Duration `json:"pause,omitempty"`
	// ModuleData is whether a restore left out data that modules keep outside keys.
	ModuleData bool `json:"moduleData,omitempty"`
	// MixedLibrary names a library of functions for which the shards of a restore's source had different code.
	MixedLibrary string `json:"mixedLibrary,omitempty"`
}

// MayHeal reports whether a backup has failed in a way that another attempt may get past.
func (r Result) MayHeal() bool {
	return !r.Permanent && (r.Reason == StoreUnreachable || r.Reason == SourceFailed || r.Reason == JobFailed)
}
