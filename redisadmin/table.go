package redisadmin

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// NodeID is a node's identity in its cluster.
type NodeID string

// Short returns enough of the ID for people to tell nodes apart.
func (id NodeID) Short() string { return string(id[:min(len(id), 8)]) }

// Flags are the flags of a line of CLUSTER NODES.
type Flags uint8

// The flags that matter here. Others are ignored.
const (
	FlagMyself Flags = 1 << iota
	FlagPrimary
	FlagReplica
	FlagSuspected
	FlagFailed
	FlagHandshake
	FlagNoAddress
)

var flagNames = map[string]Flags{
	"myself": FlagMyself, "master": FlagPrimary, "slave": FlagReplica, "fail?": FlagSuspected,
	"fail": FlagFailed, "handshake": FlagHandshake, "noaddr": FlagNoAddress,
}

// Any reports whether one of the given flags is set.
func (f Flags) Any(flags Flags) bool { return f&flags != 0 }

// Entry is what one node believes about one node.
type Entry struct {
	ID NodeID
	// IP is empty for a node that has met nobody, and with FlagNoAddress.
	IP            string
	Port, BusPort int
	Hostname      string
	Flags         Flags
	// PrimaryID is whom a replica follows.
	PrimaryID NodeID
	// Epoch is, for a replica, its primary's.
	Epoch     uint64
	Connected bool
	// PingedAt is when the ping that is still unanswered was sent, or zero, and HeardAt when the node last
	// answered one. Both are in Unix milliseconds.
	PingedAt, HeardAt int64
	Slots             SlotSet
}

// IsPrimary reports whether the node is a primary, with or without slots.
func (e Entry) IsPrimary() bool { return e.Flags.Any(FlagPrimary) }

// AwaitsPong reports whether a ping to the node is unanswered.
func (e Entry) AwaitsPong() bool { return e.PingedAt != 0 }

// Table is one node's picture of its cluster.
type Table struct {
	Self Entry
	// Others is ordered by ID. It leaves out handshakes, whose IDs are made up.
	Others []Entry
	// Migrating and Importing hold the node's own open slots, by the node at the other end.
	Migrating, Importing map[NodeID]SlotSet
}

// ParseTable reads the reply to CLUSTER NODES, or a nodes.conf file.
func ParseTable(text string) (Table, error) {
	var t Table
	t.Others = make([]Entry, 0, strings.Count(text, "\n"))
	for line := range strings.Lines(text) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0] == "vars" {
			continue
		}
		if err := t.add(words); err != nil {
			return Table{}, fmt.Errorf("node table line %.120q: %w", strings.TrimSpace(line), err)
		}
	}
	if t.Self.ID == "" {
		return Table{}, errors.New("node table has no line for the node itself")
	}
	slices.SortFunc(t.Others, func(a, b Entry) int { return strings.Compare(string(a.ID), string(b.ID)) })
	return t, nil
}

func (t *Table) add(words []string) error {
	const fixedFields = 8
	if len(words) < fixedFields {
		return fmt.Errorf("has %d fields, and needs %d", len(words), fixedFields)
	}
	e := Entry{ID: NodeID(words[0]), Connected: words[7] == "connected"}
	if err := e.parseAddress(words[1]); err != nil {
		return err
	}
	for flag := range strings.SplitSeq(words[2], ",") {
		e.Flags |= flagNames[flag]
	}
	if words[3] != "-" {
		e.PrimaryID = NodeID(words[3])
	}
	e.PingedAt, _ = strconv.ParseInt(words[4], 10, 64)
	e.HeardAt, _ = strconv.ParseInt(words[5], 10, 64)
	var err error
	if e.Epoch, err = strconv.ParseUint(words[6], 10, 64); err != nil {
		return fmt.Errorf("epoch: %w", err)
	}
	if e.Slots, err = t.parseSlots(words[fixedFields:]); err != nil {
		return err
	}
	switch {
	case e.Flags.Any(FlagMyself):
		t.Self = e
	case !e.Flags.Any(FlagHandshake):
		t.Others = append(t.Others, e)
	}
	return nil
}

// parseAddress reads ip:port@bus[,hostname[,key=value...]]. An IPv6 address has no brackets.
func (e *Entry) parseAddress(word string) error {
	address, extras, _ := strings.Cut(word, ",")
	e.Hostname, _, _ = strings.Cut(extras, ",")
	address, bus, _ := strings.Cut(address, "@")
	colon := strings.LastIndexByte(address, ':')
	port, portErr := strconv.ParseUint(address[colon+1:], 10, 16)
	busPort, busErr := strconv.ParseUint(bus, 10, 16)
	if colon < 0 || portErr != nil || busErr != nil {
		return fmt.Errorf("%q is not ip:port@busport", word)
	}
	e.IP, e.Port, e.BusPort = address[:colon], int(port), int(busPort)
	return nil
}

func (t *Table) parseSlots(words []string) (SlotSet, error) {
	var owned []SlotRange
	for _, word := range words {
		var open *map[NodeID]SlotSet
		var peer string
		if slot, id, found := strings.Cut(strings.Trim(word, "[]"), "->-"); found {
			word, peer, open = slot, id, &t.Migrating
		} else if slot, id, found := strings.Cut(strings.Trim(word, "[]"), "-<-"); found {
			word, peer, open = slot, id, &t.Importing
		}
		r, err := parseRange(word)
		if err != nil {
			return SlotSet{}, err
		}
		if open == nil {
			owned = append(owned, r)
			continue
		}
		if *open == nil {
			*open = map[NodeID]SlotSet{}
		}
		(*open)[NodeID(peer)] = (*open)[NodeID(peer)].Union(SlotSet{[]SlotRange{r}})
	}
	return merge(owned), nil
}

// Find returns the entry of another node.
func (t Table) Find(id NodeID) (Entry, bool) {
	i, found := slices.BinarySearchFunc(t.Others, id, func(e Entry, id NodeID) int { return strings.Compare(string(e.ID), string(id)) })
	if !found {
		return Entry{}, false
	}
	return t.Others[i], true
}

// Replicas returns the nodes that follow this one.
func (t Table) Replicas() (replicas []Entry) {
	for _, e := range t.Others {
		if e.PrimaryID == t.Self.ID {
			replicas = append(replicas, e)
		}
	}
	return replicas
}

// OpenSlots returns the slots that the node is migrating or importing.
func (t Table) OpenSlots() SlotSet { return unionOf(t.Migrating).Union(unionOf(t.Importing)) }

// AssignedSlots returns the slots for which the node knows an owner.
func (t Table) AssignedSlots() SlotSet {
	ranges := t.Self.Slots.Ranges()
	for _, e := range t.Others {
		ranges = append(ranges, e.Slots.ranges...)
	}
	return merge(ranges)
}

func unionOf(sets map[NodeID]SlotSet) (all SlotSet) {
	for _, slots := range sets {
		all = all.Union(slots)
	}
	return all
}
