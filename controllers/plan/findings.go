package plan

import (
	"cmp"
	"slices"
)

// Reason is the one-word name of a step's activity or of a finding. It appears in conditions and events.
type Reason string

// The reasons for what the operator does, or waits for while all is well.
const (
	Starting        Reason = "Starting"
	Forming         Reason = "Forming"
	Joining         Reason = "Joining"
	Syncing         Reason = "Syncing"
	Configuring     Reason = "Configuring"
	Upgrading       Reason = "Upgrading"
	Scaling         Reason = "Scaling"
	Spreading       Reason = "Spreading"
	Promoting       Reason = "Promoting"
	Recovering      Reason = "Recovering"
	Repairing       Reason = "Repairing"
	AwaitingAddress Reason = "AwaitingAddress"
	AwaitingObjects Reason = "AwaitingObjects"
)

// The reasons for faults.
const (
	PodFailing         Reason = "PodFailing"
	NodeUnreachable    Reason = "NodeUnreachable"
	PrimaryUnreachable Reason = "PrimaryUnreachable"
	AwaitingCopy       Reason = "AwaitingCopy"
	DataLost           Reason = "DataLost"
	ForeignNode        Reason = "ForeignNode"
	SyncFailing        Reason = "SyncFailing"
	ConfigRejected     Reason = "ConfigRejected"
	InsufficientMemory Reason = "InsufficientMemory"
	KeysMissing        Reason = "KeysMissing"
	ScriptRunning      Reason = "ScriptRunning"
	DiskFailing        Reason = "DiskFailing"
	FunctionConflict   Reason = "FunctionConflict"
	VersionRefused     Reason = "VersionRefused"
	Stalled            Reason = "Stalled"
)

// Finding is one way in which the cluster differs from its spec.
type Finding struct {
	Reason  Reason
	Message string
	// Fault is true for what is broken or refused, and false for work in progress.
	Fault bool
	// NeverStalls is true for a wait that has a time limit or a report of its own, and so never counts as stalled.
	NeverStalls bool
}

// Prioritize sorts findings: losses of data first, then the other faults, then waits for an address or for objects that
// others must provide. Otherwise it keeps their order.
func Prioritize(findings []Finding) {
	rank := func(f Finding) int {
		switch {
		case f.Reason == DataLost || f.Reason == KeysMissing:
			return 0
		case f.Fault:
			return 1
		case f.Reason == AwaitingAddress || f.Reason == AwaitingObjects:
			return 2
		default:
			return 3
		}
	}
	slices.SortStableFunc(findings, func(a, b Finding) int { return cmp.Compare(rank(a), rank(b)) })
}
