package plan

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/copies"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Two records say how many keys a shard held. Each agent keeps one beside the data. The operator keeps one in the
// status, which survives damage to the volumes, and their replacement by older ones.

// Record is the operator's record of how many keys a shard held.
type Record struct {
	agentapi.KeyCount
	// Node is the primary whose files held so many keys.
	Node redisadmin.NodeID
	// Origin names the copy of the data with which that primary began. That copy has been compared with the previous
	// record, and need not be again.
	Origin string
}

// Shortfall says that a shard has come back with fewer keys than it held.
type Shortfall struct {
	Message string
	// Consent is the value of v1.AnnotationAcceptDataLoss that accepts the shortfall.
	Consent string
}

// shortfallOf returns nil unless a node's copy has fewer keys than its agent's record or the operator's says.
func shortfallOf(s *Shard, node redisadmin.NodeID, data agentapi.Copy) *Shortfall {
	byAgent := data.Shortfall
	belowRecord := s.Record != nil && s.Record.exceeds(node, data)
	if byAgent == nil && !belowRecord {
		return nil
	}
	var had int64
	var when time.Time
	if byAgent != nil {
		had = byAgent.Had
		when = byAgent.FoundAt
	}
	if s.Record != nil {
		had = cmp.Or(had, s.Record.Keys)
		when = s.Record.At
	}
	message := fmt.Sprintf("shard %d came back with %s, and is known to have held %d, not counting keys that expire",
		s.Index, words.Count(data.Keys, "key"), had)
	if byAgent != nil && byAgent.Damage != "" {
		message += ": " + byAgent.Damage
	}
	return &Shortfall{Message: message, Consent: fmt.Sprintf("%d-%s", s.Index, strconv.FormatInt(when.Unix(), 36))}
}

// exceeds reports whether a copy has fewer keys than the record, and not because clients have removed them since.
func (r Record) exceeds(node redisadmin.NodeID, data agentapi.Copy) bool {
	margin := copies.SampleMargin
	if node == r.Node {
		margin = 0
	}
	// Such a copy takes its time from its files, so the time may be that of the damage.
	isDatedByFiles := data.Grade == agentapi.Partial && data.ReplID == ""
	if isDatedByFiles && data.Keys < r.Keys-agentapi.SmallChange(r.Keys) {
		return true
	}
	return data.Keys < r.Keys && r.At.Sub(data.At) > margin
}

// mayBecomePrimary guards invariant 9: a member with a shortfall becomes the primary only if no better copy can
// exist, or the user has accepted the shortfall. If it returns false, it has added a finding.
func (p *planner) mayBecomePrimary(s *shard, m *Member) bool {
	short := shortfallOf(s.Shard, m.id(), m.data())
	// The keys of a stopped primary with no records are counted only when it has loaded them.
	uncounted := !m.answers() && m.data().Shortfall == nil && m.data().Keys == 0
	if short == nil || uncounted {
		return true
	}
	isAnotherUnknown := func(other *Member) bool { return other != m && other.isUnknown() }
	if unknown := first(s.Members, isAnotherUnknown); unknown != nil {
		p.awaitCopy(s, unknown)
		return false
	}
	others := s.otherCopies(m)
	if len(others) == 0 || p.isAccepted(short.Consent) {
		return true
	}
	p.awaitedConsent = append(p.awaitedConsent, short.Consent)
	p.fault(KeysMissing, "%s. It does not serve, because more may lie on a volume: %s. "+
		"Put repaired files back or, to serve what %s has, annotate this resource with %s=%s",
		short.Message, strings.Join(others, "; "), m.Name, v1.AnnotationAcceptDataLoss, short.Consent)
	return false
}

// otherCopies describes the files and members that may hold keys which the candidate for primary lacks.
func (s *shard) otherCopies(candidate *Member) (places []string) {
	for _, m := range s.Members {
		if m.Agent == nil {
			continue
		}
		for _, folder := range m.Agent.SetAside {
			if folder.Undecided && folder.Unread {
				places = append(places, describeSetAside(m, folder))
			}
		}
		short := m.data().Shortfall
		if short != nil && short.Elsewhere != "" {
			places = append(places, fmt.Sprintf("on %s, %s", m.Name, short.Elsewhere))
		}
		if m == candidate {
			continue
		}
		own, other := candidate.data(), m.data()
		switch {
		case short != nil && copies.IsBehind(own, other):
			damage := cmp.Or(short.Damage, "fewer keys")
			places = append(places, fmt.Sprintf("%s has later writes, but %s", m.Name, damage))
		case own.Shortfall != nil && other.HasKeys() && !copies.LostTheSame(other, own):
			// A copy with fewer keys may still have the very ones that are missing, unless it has lost the same.
			keys := other.Keys
			if short != nil {
				keys = max(keys, short.Loaded)
			}
			places = append(places, fmt.Sprintf("%s has another copy, of %s", m.Name, words.Count(keys, "key")))
		}
	}
	return places
}

func describeSetAside(m *Member, folder agentapi.SetAside) string {
	return fmt.Sprintf("on %s, %s (see %s/%s)", m.Name, folder.Why, agentapi.DataDir, folder.Folder)
}

// damagedFiles returns a sentence on the files that members have set aside since they last had data, or "".
func (p *planner) damagedFiles() string {
	const maxListed = 6
	var places []string
	for _, m := range p.members {
		if m.Agent == nil {
			continue
		}
		for _, folder := range m.Agent.SetAside {
			if folder.Undecided {
				places = append(places, describeSetAside(m, folder))
			}
		}
	}
	if len(places) == 0 {
		return ""
	}
	return ". Files were set aside: " + strings.Join(places[:min(len(places), maxListed)], "; ")
}

// checkOrigins compares the copy that each new primary began with against the records, and reports a shortfall until
// the user accepts it.
func (p *planner) checkOrigins() {
	for _, s := range p.shards {
		s.nextRecord = s.Record
		short := s.Shortfall
		if p.Persistent && s.primary != nil && s.primary.ownsSlots() {
			s.nextRecord = updatedRecord(s.Record, s.primary, p.Now)
			short = cmp.Or(s.shortfallOfOrigin(), short)
		}
		if short == nil || p.isAccepted(short.Consent) {
			continue
		}
		s.nextShortfall = short
		p.awaitedConsent = append(p.awaitedConsent, short.Consent)
		p.fault(KeysMissing, "%s. It serves what is left. Restore a backup into a new cluster or, to go on, "+
			"annotate this resource with %s=%s", short.Message, v1.AnnotationAcceptDataLoss, short.Consent)
	}
}

// shortfallOfOrigin returns the shortfall of the copy that the primary began with. It returns nil if there is none,
// or an earlier pass has compared that copy.
func (s *shard) shortfallOfOrigin() *Shortfall {
	origin := s.primary.Agent.Origin
	if origin == nil {
		return nil
	}
	if s.Record != nil && s.Record.Origin == originOf(s.primary) {
		return nil
	}
	return shortfallOf(s.Shard, s.primary.id(), *origin)
}

// originOf returns a name for the copy that a primary began with, or "" if its agent reports none.
func originOf(primary *Member) string {
	if primary.Agent.Origin == nil {
		return ""
	}
	return primary.id().Short() + "-" + strconv.FormatInt(primary.Agent.Origin.At.UnixMilli(), 36)
}

// updatedRecord returns the record to keep in the status. It returns the last one for as long as that will do, since
// each new one is a write to the API server.
func updatedRecord(last *Record, primary *Member, now time.Time) *Record {
	next := &Record{KeyCount: primary.Agent.Saved, Node: primary.id(), Origin: originOf(primary)}
	if next.At.IsZero() { // the agent has not counted the keys yet, or is too old to count them
		if next.Origin == "" {
			return last
		}
		next.At = now
	}
	if last == nil || last.Node != next.Node || last.Origin != next.Origin {
		return next
	}
	if agentapi.IsWorthRecording(last.Keys, next.Keys, now.Sub(last.At)) {
		return next
	}
	return last
}
