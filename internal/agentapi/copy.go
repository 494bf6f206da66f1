package agentapi

import (
	"cmp"
	"time"
)

// Grade is how much of its shard's data a node has.
type Grade int

// The grades, from worst to best.
const (
	// NoData is also the grade of a replica that has never finished a sync.
	NoData Grade = iota
	// Partial data has lost an unknown amount to damage.
	Partial
	// Whole data is all that the shard held at some moment.
	Whole
)

// Copy describes the shard's data that a node has in memory or, if no server runs, would load.
type Copy struct {
	Grade Grade `json:"grade"`
	// Live means that the data is in memory, and the position exact. That of an append-only file is a
	// sample, which may be a second older than the file.
	Live bool `json:"live,omitempty"`
	// History, PreviousHistory and Offset are the position in the shard's stream of writes, if known.
	History         string `json:"history,omitempty"`
	PreviousHistory string `json:"previousHistory,omitempty"`
	Offset          int64  `json:"offset,omitempty"`
	// At is when the data was last known to be current. It orders copies whose positions cannot be compared.
	At time.Time `json:"at,omitzero"`
	// Keys counts those that have no expiry time.
	Keys int64 `json:"keys,omitempty"`
	// Shortfall is set once a server has loaded the files, and found less than they were known to hold.
	Shortfall *Shortfall `json:"shortfall,omitempty"`
}

// Shortfall is what a copy lacks, beyond what its persistence mode may lose.
type Shortfall struct {
	// Had is how many keys with no expiry time there were.
	Had int64 `json:"had"`
	// Loaded is how many keys are left, with those that expire.
	Loaded int64 `json:"loaded,omitempty"`
	// Damage names the files that lack something, if any is known to, and MissingBytes is how much.
	Damage       string `json:"damage,omitempty"`
	MissingBytes int64  `json:"missingBytes,omitempty"`
	// Elsewhere names a file that was not loaded, and may have some of what is missing.
	Elsewhere string    `json:"elsewhere,omitempty"`
	FoundAt   time.Time `json:"foundAt"`
}

// KeyCount is how many keys with no expiry time there were at some moment.
type KeyCount struct {
	Keys int64     `json:"keys"`
	At   time.Time `json:"at"`
}

const (
	// SampleMargin covers the age of a sampled position, and the skew between clocks.
	SampleMargin = 5 * time.Second
	// staleAfter is the age at which a whole copy is worth less than a damaged one.
	staleAfter = time.Minute
)

func (c Copy) sharesHistory(other Copy) bool {
	return c.History != "" && other.History != "" &&
		(c.History == other.History || c.History == other.PreviousHistory || c.PreviousHistory == other.History)
}

// Compare is positive if c has more of the data than other, and negative if it has less.
func (c Copy) Compare(other Copy) int {
	switch {
	case c.Grade == NoData || other.Grade == NoData:
		return cmp.Compare(c.Grade, other.Grade)
	case c.Shortfall != nil && other.Shortfall != nil:
		return cmp.Or(
			cmp.Compare(c.Keys, other.Keys),
			cmp.Compare(c.Shortfall.Loaded, other.Shortfall.Loaded),
			cmp.Compare(other.Shortfall.MissingBytes, c.Shortfall.MissingBytes),
		)
	case c.Shortfall != nil || other.Shortfall != nil:
		return c.compareWithShortfall(other)
	case c.Grade != other.Grade && c.At.Sub(other.At).Abs() < staleAfter:
		return cmp.Compare(c.Grade, other.Grade)
	case c.Grade == other.Grade && c.sharesHistory(other):
		return cmp.Compare(c.Offset, other.Offset)
	default:
		return c.At.Compare(other.At)
	}
}

// compareWithShortfall is for two copies of which one has a shortfall. The other wins unless it is older, and
// has no more keys.
func (c Copy) compareWithShortfall(other Copy) int {
	switch {
	case c.Shortfall != nil:
		return -other.compareWithShortfall(c)
	case c.IsBehind(other) && c.Keys <= other.Keys:
		return -1
	default:
		return 1
	}
}

// HasKeys reports whether the copy is known to hold any key.
func (c Copy) HasKeys() bool { return c.Keys > 0 || c.Shortfall != nil && c.Shortfall.Loaded > 0 }

// HasLostAsMuchAs reports whether both copies have a shortfall, and are left with the same number of keys.
func (c Copy) HasLostAsMuchAs(other Copy) bool {
	if c.Shortfall == nil || other.Shortfall == nil || c.Keys != other.Keys {
		return false
	}
	fewer, more := min(c.Shortfall.Loaded, other.Shortfall.Loaded), max(c.Shortfall.Loaded, other.Shortfall.Loaded)
	return more-fewer <= more/16 // some expire between one count and the other
}

// IsBehind reports whether c may lack writes that other once had, beyond those of the last moments.
func (c Copy) IsBehind(other Copy) bool {
	if c.sharesHistory(other) && c.Offset >= other.Offset {
		return false
	}
	return other.At.Sub(c.At) > SampleMargin
}

// Continues reports whether a live copy is sure to stem from all that an earlier one held. Origin is what
// the shard's primary began with, or nil.
func (c Copy) Continues(earlier Copy, origin *Copy) bool {
	switch {
	case earlier.Grade == NoData || c.History == earlier.History:
		return true
	case origin == nil:
		return c.sharesHistory(earlier)
	default:
		return origin.Grade == Whole && origin.Shortfall == nil && !origin.IsBehind(earlier)
	}
}

// Supersedes guards invariant 3. It reports whether a replica with this copy should take the place of a
// stopped primary with the other one.
func (c Copy) Supersedes(primary Copy) bool {
	switch {
	case c.Grade == NoData:
		return false
	case primary.Grade == Partial && primary.Shortfall == nil && c.IsBehind(primary):
		return false // the damage may turn out to have cost nothing
	case c.Shortfall != nil || primary.Shortfall != nil:
		return c.Compare(primary) > 0
	case c.Live: // on a tie it is ready sooner
		return c.Compare(primary) >= 0
	case c.Grade == primary.Grade: // two samples: when they are close, the primary has seen more
		return c.Compare(primary) > 0 && c.At.Sub(primary.At) > SampleMargin
	default:
		return c.Compare(primary) > 0
	}
}
