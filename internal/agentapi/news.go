package agentapi

import (
	"net/url"
	"strconv"
	"time"
)

// NewsPath answers only once the agent has news for a caller who says, in the query, what it has Seen.
const NewsPath = "/news"

// Seen is what the operator last saw of a pod.
type Seen struct {
	// Stamp is that of the Status.
	Stamp string
	// RecordedKeys is the operator's record of a primary's keys, if HasRecord is set.
	RecordedKeys int64
	HasRecord    bool
}

// Query returns the query of a request to NewsPath.
func (s Seen) Query() url.Values {
	query := url.Values{"stamp": {s.Stamp}}
	if s.HasRecord {
		query.Set("keys", strconv.FormatInt(s.RecordedKeys, 10))
	}
	return query
}

// ParseSeen reads what Query wrote.
func ParseSeen(query url.Values) Seen {
	keys, err := strconv.ParseInt(query.Get("keys"), 10, 64)
	if err != nil {
		return Seen{Stamp: query.Get("stamp")}
	}
	return Seen{Stamp: query.Get("stamp"), RecordedKeys: keys, HasRecord: true}
}

// IsOutdated reports whether a status is news to a caller who has waited for some time. The number of keys can change
// all the time, so it makes a caller wait for some seconds at least.
func (s Seen) IsOutdated(status Status, waited time.Duration) bool {
	const leastWaitForKeys = 5 * time.Second
	if status.Stamp != s.Stamp {
		return true
	}
	mayTellKeys := s.HasRecord && !status.Saved.At.IsZero() && waited >= leastWaitForKeys
	return mayTellKeys && IsWorthRecording(s.RecordedKeys, status.Saved.Keys, waited)
}

// SmallChange returns by how many keys a count may change before it is recorded at once.
func SmallChange(keys int64) int64 { return keys / 16 }

// IsWorthRecording reports whether a count of keys should replace a record of some age. Each record is a write to the
// API server.
func IsWorthRecording(recorded, keys int64, age time.Duration) bool {
	change := max(keys-recorded, recorded-keys)
	return change > SmallChange(recorded) || (change > 0 && age > time.Minute)
}
