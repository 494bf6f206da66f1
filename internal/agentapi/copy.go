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
	case c.Grade != other.Grade && c.At.Sub(other.At).Abs() < staleAfter:
		return cmp.Compare(c.Grade, other.Grade)
	case c.Grade == other.Grade && c.sharesHistory(other):
		return cmp.Compare(c.Offset, other.Offset)
	default:
		return c.At.Compare(other.At)
	}
}

// Supersedes guards invariant 3. It reports whether a replica with this copy should take the place of a
// stopped primary with the other one.
func (c Copy) Supersedes(primary Copy) bool {
	switch {
	case c.Grade == NoData:
		return false
	case c.Live: // on a tie it is ready sooner
		return c.Compare(primary) >= 0
	case c.Grade == primary.Grade: // two samples: when they are close, the primary has seen more
		return c.Compare(primary) > 0 && c.At.Sub(primary.At) > SampleMargin
	default:
		return c.Compare(primary) > 0
	}
}
