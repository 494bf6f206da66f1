package workerapi

import (
	"slices"
	"strconv"
	"strings"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// A worker that follows a source answers requests on agentapi.AgentPort, which are signed with the operator's password.
const (
	// FollowPath takes an Instruction, and gives a Report.
	FollowPath = "/follow"
	// ComparePath takes a CompareRequest, and gives a Comparison.
	ComparePath = "/compare"
)

// Instruction is what a worker that follows is to do. The zero value only asks for its Report.
type Instruction struct {
	// Consent is a Report's Consent, which the user has given.
	Consent string `json:"consent,omitempty"`
	// CutOver makes one attempt to hold the source and stop following. With Force it stops in any case.
	CutOver bool `json:"cutOver,omitempty"`
	Force   bool `json:"force,omitempty"`
}

// Report is how a worker that follows stands.
type Report struct {
	// HasCopy is whether every slot has been copied. If so, the cluster has every write that is older than Lag.
	HasCopy bool          `json:"hasCopy"`
	Lag     time.Duration `json:"lag"`
	// Reason and Message are what keeps the worker from following, if anything does.
	Reason  Reason `json:"reason,omitempty"`
	Message string `json:"message,omitempty"`
	// CutOverWaits is why the last attempt to cut over has failed.
	CutOverWaits string `json:"cutOverWaits,omitempty"`

	// These are as in v1.FollowStatus, but go back only to the worker's start.
	Consent           string      `json:"consent,omitempty"`
	LastRecopy        *v1.Recopy  `json:"lastRecopy,omitempty"`
	CrossSlotCommands []string    `json:"crossSlotCommands,omitempty"`
	Skipped           []string    `json:"skipped,omitempty"`
	SourceHistories   []string    `json:"sourceHistories,omitempty"`
	CutOver           *v1.CutOver `json:"cutOver,omitempty"`
}

// MaxNotes is the most entries in each of the lists of a Report.
const MaxNotes = 20

// WithNotes returns such a list with the notes that it lacks and has room for. It leaves the list as it is.
func WithNotes(list []string, notes ...string) []string {
	for _, note := range notes {
		if len(list) < MaxNotes && !slices.Contains(list, note) {
			list = append(slices.Clip(list), note)
		}
	}
	return list
}

// CompareRequest asks how the last comparison stands.
type CompareRequest struct {
	// Start begins a new one first, unless one is running. With Repair it has the keys that differ copied again.
	Start  bool `json:"start,omitempty"`
	Repair bool `json:"repair,omitempty"`
}

// Comparison is the progress or the result of comparing a cluster with its source.
type Comparison struct {
	Done      bool  `json:"done"`
	Keys      int64 `json:"keys"`
	Different int64 `json:"different"`
	// Examples describe up to MaxNotes of the differences.
	Examples []string `json:"examples,omitempty"`
	// Failure is why the comparison has ended early.
	Failure string `json:"failure,omitempty"`
}

// RecordPrefix begins the names of the keys in which a worker records how far it has followed.
const RecordPrefix = "slotkeeper:follow:"

// IsRecordKey reports whether a key is one of those, and so no part of a cluster's data.
func IsRecordKey(name string) bool {
	return strings.HasPrefix(name, RecordPrefix+"{") &&
		(strings.HasSuffix(name, "}:record") || strings.HasSuffix(name, "}:stale"))
}

// RecordKeys returns those keys for the primary that owns some slots. They are in database 0, and in its lowest slot.
func RecordKeys(slots redisadmin.SlotSet) (record, stale string) {
	lowest := slots.Ranges()[0].First
	tag := 0
	for redisadmin.KeySlot(strconv.Itoa(tag)) != lowest {
		tag++
	}
	prefix := RecordPrefix + "{" + strconv.Itoa(tag) + "}:"
	return prefix + "record", prefix + "stale"
}
