package redisadmin

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// View joins the answers of a cluster's nodes. A node that did not answer is simply not in Nodes: the
// View then knows it only by hearsay, and never takes it for empty.
type View struct {
	Nodes []*Node
	// Claimed are the slots that a node which answered says it owns; Contested those that two do.
	Claimed, Contested SlotSet
	// Moving are the slots that some node is migrating or importing.
	Moving SlotSet
	// Absent are the nodes that are in some table and did not answer, ordered by ID.
	Absent []AbsentNode
	// Disagreements are the places where a table differs from what a node says about itself.
	Disagreements []Disagreement

	byID map[NodeID]*Node
}

// AbsentNode is a node that is known only from the tables of others.
type AbsentNode struct {
	ID NodeID
	// Slots are those that someone believes it owns, and that no node which answered claims.
	Slots   SlotSet
	KnownBy []*Node
}

// Belief is a way to be wrong about another node.
type Belief string

// The ways to be wrong, as they read in "A ... B".
const (
	DoesNotKnow     Belief = "does not know"
	HasWrongAddress Belief = "has an old address for"
	IsOutOfDate     Belief = "has an old role, epoch or slots for"
	Suspects        Belief = "cannot reach"
)

// Disagreement is one node's wrong belief about another.
type Disagreement struct {
	Observer, Subject *Node
	Belief            Belief
}

func (d Disagreement) String() string {
	return fmt.Sprintf("%s %s %s", d.Observer.Name, d.Belief, d.Subject.Name)
}

// NewView joins the nodes' answers.
func NewView(nodes []*Node) *View {
	v := &View{Nodes: nodes, byID: make(map[NodeID]*Node, len(nodes))}
	for _, n := range nodes {
		v.byID[n.ID] = n
		v.Contested = v.Contested.Union(v.Claimed.Intersect(n.Self.Slots))
		v.Claimed = v.Claimed.Union(n.Self.Slots)
		v.Moving = v.Moving.Union(n.MovingSlots())
	}
	ordered := slices.SortedFunc(slices.Values(nodes), func(a, b *Node) int { return strings.Compare(string(a.ID), string(b.ID)) })
	subjects := make([]subject, len(ordered))
	for i, n := range ordered {
		subjects[i] = subject{n, n.Host(), n.Self}
	}
	absent := map[NodeID]AbsentNode{}
	for _, n := range nodes {
		v.compare(n, subjects, absent)
	}
	for _, id := range slices.Sorted(maps.Keys(absent)) {
		v.Absent = append(v.Absent, absent[id])
	}
	return v
}

// subject is a node's own word, laid out for the comparison of every table with every node.
type subject struct {
	node *Node
	ip   string
	self Entry
}

// compare walks a table and the subjects side by side; both are ordered by ID.
func (v *View) compare(observer *Node, subjects []subject, absent map[NodeID]AbsentNode) {
	for entries := observer.Others; len(entries) > 0 || len(subjects) > 0; {
		switch {
		case len(entries) > 0 && len(subjects) > 0 && entries[0].ID == subjects[0].self.ID:
			if belief := v.judge(&entries[0], &subjects[0]); belief != "" {
				v.Disagreements = append(v.Disagreements, Disagreement{observer, subjects[0].node, belief})
			}
			entries, subjects = entries[1:], subjects[1:]
		case len(subjects) == 0 || len(entries) > 0 && entries[0].ID < subjects[0].self.ID:
			id, known := entries[0].ID, absent[entries[0].ID]
			absent[id] = AbsentNode{id, known.Slots.Union(entries[0].Slots.Without(v.Claimed)), append(known.KnownBy, observer)}
			entries = entries[1:]
		default:
			if subjects[0].self.ID != observer.ID {
				v.Disagreements = append(v.Disagreements, Disagreement{observer, subjects[0].node, DoesNotKnow})
			}
			subjects = subjects[1:]
		}
	}
}

func (v *View) judge(e *Entry, s *subject) Belief {
	switch {
	case e.Flags.Any(FlagNoAddress) || e.IP != s.ip || e.Port != s.self.Port || e.BusPort != s.self.BusPort:
		return HasWrongAddress
	case e.IsPrimary() != s.self.IsPrimary() || e.PrimaryID != s.self.PrimaryID || e.IsPrimary() && e.Epoch != s.self.Epoch || e.Hostname != s.self.Hostname:
		return IsOutOfDate
	// A node ignores news about a slot that it is importing, so no gossip can settle those.
	case !e.Slots.Equal(s.self.Slots) && !e.Slots.Without(v.Moving).Equal(s.self.Slots.Without(v.Moving)):
		return IsOutOfDate
	case e.Flags.Any(FlagSuspected|FlagFailed) || !e.Connected: // it would miss a broadcast
		return Suspects
	default:
		return ""
	}
}

// Node returns the node with an ID, or nil if it did not answer.
func (v *View) Node(id NodeID) *Node { return v.byID[id] }

// AbsentNode returns what is said of a node that did not answer.
func (v *View) AbsentNode(id NodeID) (AbsentNode, bool) {
	i := slices.IndexFunc(v.Absent, func(n AbsentNode) bool { return n.ID == id })
	if i < 0 {
		return AbsentNode{}, false
	}
	return v.Absent[i], true
}

// Uncovered returns the slots that no node claims and no absent node is believed to own.
func (v *View) Uncovered() SlotSet {
	uncovered := AllSlots().Without(v.Claimed)
	for _, n := range v.Absent {
		uncovered = uncovered.Without(n.Slots)
	}
	return uncovered
}

// Keys counts the keys of the nodes that answered, copies included.
func (v *View) Keys() (keys int64) {
	for _, n := range v.Nodes {
		keys += n.Info.Keys
	}
	return keys
}

// Served returns the slots whose owner answered and accepts commands.
func (v *View) Served() (served SlotSet) {
	for _, n := range v.Nodes {
		if n.Serving {
			served = served.Union(n.Self.Slots)
		}
	}
	return served
}

// Unsettled says why slots must not change hands now, or returns "". While tables differ, or epochs
// tie, an old claim can win a slot back, and the loser deletes its keys.
func (v *View) Unsettled() string {
	if len(v.Disagreements) > 0 {
		return v.Disagreements[0].String()
	}
	if !v.Contested.IsEmpty() {
		return fmt.Sprintf("two nodes claim slots %s", v.Contested)
	}
	byEpoch := map[uint64]*Node{}
	for _, n := range v.Nodes {
		if !n.Self.IsPrimary() {
			continue
		}
		if other := byEpoch[n.Self.Epoch]; other != nil {
			return fmt.Sprintf("%s and %s have the same epoch", other.Name, n.Name)
		}
		byEpoch[n.Self.Epoch] = n
	}
	return ""
}
