package follow

import (
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// position is a place between two commands or transactions of a replication stream.
type position struct {
	History string `json:"history"`
	Offset  int64  `json:"offset"`
	// Database is the one that is selected there. A stream that is resumed does not repeat it.
	Database uint64 `json:"database,omitempty"`
}

// mark says that some slots have had each command up to a position, and none after it.
type mark struct {
	Slots redisadmin.SlotSet `json:"slots"`
	position
	// SyncedAt is the time up to which the slots have every write. It is zero until they have been copied once.
	SyncedAt time.Time `json:"syncedAt,omitzero"`
	// Broken is set once a new copy has begun, after which the position no longer holds.
	Broken bool `json:"broken,omitempty"`
	// Refused is set once the source has been seen without most of the slots' keys.
	Refused bool `json:"refused,omitempty"`
}

// marks are those of one primary of the target. No slot is in two. The methods change nothing in place.
type marks []mark

// with returns the marks with a new one, which takes its slots from the others.
func (ms marks) with(added mark) (result marks) {
	for _, m := range ms {
		if m.Slots = m.Slots.Without(added.Slots); !m.Slots.IsEmpty() {
			result = append(result, m)
		}
	}
	if added.Slots.IsEmpty() {
		return result
	}
	return append(result, added)
}

// within returns what the marks say of some slots.
func (ms marks) within(slots redisadmin.SlotSet) (result marks) {
	for _, m := range ms {
		if m.Slots = m.Slots.Intersect(slots); !m.Slots.IsEmpty() {
			result = append(result, m)
		}
	}
	return result
}

// edited returns the marks with a change to those of some slots.
func (ms marks) edited(slots redisadmin.SlotSet, edit func(*mark)) marks {
	for _, m := range ms.within(slots) {
		edit(&m)
		ms = ms.with(m)
	}
	return ms
}

// syncedAt returns the time up to which all of some slots have every write, or zero if one has never been copied.
func (ms marks) syncedAt(slots redisadmin.SlotSet) time.Time {
	found := ms.within(slots)
	for _, m := range found {
		slots = slots.Without(m.Slots)
	}
	if len(found) == 0 || !slots.IsEmpty() {
		return time.Time{}
	}
	return slices.MinFunc(found, func(a, b mark) int { return a.SyncedAt.Compare(b.SyncedAt) }).SyncedAt
}

// backlog is the part of its replication stream that a primary can send again.
type backlog struct {
	// The primary's history went by the name previous up to the offset forkedAt.
	history, previous string
	forkedAt          int64
	// The stream can be resumed after any offset from first to last.
	first, last int64
}

func (b backlog) isRelatedTo(p position) bool {
	return p.History == b.history || p.History == b.previous
}

func (b backlog) reaches(p position) bool {
	isOnHistory := p.History == b.history || (p.History == b.previous && p.Offset <= b.forkedAt)
	return isOnHistory && b.first <= p.Offset && p.Offset <= b.last
}

// latestIn returns the latest mark from which a stream can be resumed.
func (ms marks) latestIn(b backlog) (latest mark, found bool) {
	for _, m := range ms {
		if !m.Broken && b.reaches(m.position) && (!found || m.Offset > latest.Offset) {
			latest, found = m, true
		}
	}
	return latest, found
}
