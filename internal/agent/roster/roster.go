// Package roster is the node table of a standalone server, which has none of its own. It follows the rules of Redis
// Cluster for a single shard: the primary owns every slot, a takeover raises the epoch, and the higher epoch wins. It
// does no I/O and reads no clock.
package roster

import (
	"cmp"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Roster is one node's view of its shard. At most one of its entries owns the slots.
type Roster struct {
	redisadmin.Table
	// CurrentEpoch is the highest epoch that the node has heard of.
	CurrentEpoch uint64
}

// New returns the roster of a node that knows no other, and owns no slot.
func New(id redisadmin.NodeID, ip string) Roster {
	self := redisadmin.Entry{
		ID: id, IP: ip, Port: agentapi.RedisPort, Flags: redisadmin.FlagMyself | redisadmin.FlagPrimary,
		Connected: true,
	}
	return Roster{Table: redisadmin.Table{Self: self}}
}

// NewWithKeys is New for a node that has lost its table but not its data. It claims the slots, as Redis would.
func NewWithKeys(id redisadmin.NodeID, ip string) Roster {
	r := New(id, ip)
	r.giveSlotsTo(&r.Self)
	return r
}

// Clone returns a roster that can be changed without changing this one.
func (r *Roster) Clone() Roster {
	clone := *r
	clone.Others = slices.Clone(r.Others)
	return clone
}

// Leads reports whether the node is the primary of the keys.
func (r *Roster) Leads() bool { return ownsSlots(r.Self) }

// HasRole reports whether the node is the primary of the keys, or a replica.
func (r *Roster) HasRole() bool { return r.Leads() || !r.Self.IsPrimary() }

// PrimaryIP returns the address of the node that a replica follows, or "" for a primary.
func (r *Roster) PrimaryIP() string {
	primary, _ := r.Find(r.Self.PrimaryID) // a primary finds the zero entry
	return primary.IP
}

// Report returns the part of the node's report that is in the roster.
func (r *Roster) Report() agentapi.Report {
	return agentapi.Report{
		ID:           r.Self.ID,
		IP:           r.Self.IP,
		Follows:      r.Self.PrimaryID,
		Epoch:        r.Self.Epoch,
		CurrentEpoch: r.CurrentEpoch,
		OwnsSlots:    r.Leads(),
	}
}

// Add makes a node known, so that its reports count.
func (r *Roster) Add(id redisadmin.NodeID) {
	if id == "" || id == r.Self.ID || r.other(id) != nil {
		return
	}
	r.Others = append(r.Others, redisadmin.Entry{ID: id, Port: agentapi.RedisPort, Flags: redisadmin.FlagPrimary})
	slices.SortFunc(r.Others, func(a, b redisadmin.Entry) int { return cmp.Compare(a.ID, b.ID) })
}

// Hear takes in the report of a known node. If that node has taken over, this one becomes its replica.
func (r *Roster) Hear(report agentapi.Report) {
	sender := r.other(report.ID)
	if sender == nil {
		return
	}
	r.CurrentEpoch = max(r.CurrentEpoch, report.CurrentEpoch, report.Epoch)
	sender.IP = report.IP
	sender.Hostname = report.Announced.Host
	sender.Epoch = report.Epoch
	setPrimary(sender, report.Follows)

	owner := r.owner()
	switch {
	case !report.OwnsSlots:
		sender.Slots = redisadmin.SlotSet{}
	case owner == nil || owner == sender || outranks(*sender, *owner):
		// A primary that only missed its own replacement must not win a replica over (invariant 3).
		mustFollow := r.Leads() || (!r.Self.IsPrimary() && sender.Epoch >= r.Self.Epoch)
		r.giveSlotsTo(sender)
		if mustFollow {
			r.follow(*sender)
		}
	}
	if r.Self.PrimaryID == sender.ID && sender.IsPrimary() {
		r.Self.Epoch = sender.Epoch
	}
}

// NotePong notes that a node has answered a ping.
func (r *Roster) NotePong(id redisadmin.NodeID, now time.Time) {
	if e := r.other(id); e != nil {
		e.Connected, e.PingedAt, e.HeardAt = true, 0, now.UnixMilli()
	}
}

// NoteSilence notes that a node has not answered a ping.
func (r *Roster) NoteSilence(id redisadmin.NodeID, sentAt time.Time) {
	if e := r.other(id); e != nil {
		e.Connected, e.PingedAt = false, cmp.Or(e.PingedAt, sentAt.UnixMilli())
	}
}

// Addresses returns those of the nodes that answer.
func (r *Roster) Addresses() map[redisadmin.NodeID]string {
	addresses := map[redisadmin.NodeID]string{}
	for _, e := range r.Others {
		if e.Connected {
			addresses[e.ID] = e.IP
		}
	}
	return addresses
}

// LearnAddresses takes another node's Addresses for the nodes that do not answer this one.
func (r *Roster) LearnAddresses(addresses map[redisadmin.NodeID]string) {
	for id, ip := range addresses {
		if e := r.other(id); e != nil && !e.Connected {
			e.IP = ip
		}
	}
}

// IsOutranked reports whether the node knows of a later primary than one with this epoch.
func (r *Roster) IsOutranked(epoch uint64) bool {
	if r.HasRole() {
		return epoch < r.Self.Epoch
	}
	owner := r.owner()
	return owner != nil && epoch < owner.Epoch
}

// outranks settles two claims to the slots. Of two takeovers that have drawn the same epoch, the lower ID wins.
func outranks(a, b redisadmin.Entry) bool {
	return cmp.Or(cmp.Compare(a.Epoch, b.Epoch), cmp.Compare(b.ID, a.ID)) > 0
}

func ownsSlots(e redisadmin.Entry) bool { return !e.Slots.IsEmpty() }

// other returns the entry of another node, or nil.
func (r *Roster) other(id redisadmin.NodeID) *redisadmin.Entry {
	if i := slices.IndexFunc(r.Others, func(e redisadmin.Entry) bool { return e.ID == id }); i >= 0 {
		return &r.Others[i]
	}
	return nil
}

// owner returns the entry that owns the slots, or nil.
func (r *Roster) owner() *redisadmin.Entry {
	if r.Leads() {
		return &r.Self
	}
	if i := slices.IndexFunc(r.Others, ownsSlots); i >= 0 {
		return &r.Others[i]
	}
	return nil
}

func (r *Roster) giveSlotsTo(e *redisadmin.Entry) {
	if owner := r.owner(); owner != nil {
		owner.Slots = redisadmin.SlotSet{}
	}
	e.Slots = redisadmin.AllSlots()
}

func (r *Roster) follow(primary redisadmin.Entry) {
	setPrimary(&r.Self, primary.ID)
	r.Self.Epoch = primary.Epoch
}

// setPrimary makes an entry a replica of a node or, given no ID, a primary.
func setPrimary(e *redisadmin.Entry, id redisadmin.NodeID) {
	role := redisadmin.FlagReplica
	if id == "" {
		role = redisadmin.FlagPrimary
	}
	e.PrimaryID = id
	e.Flags = e.Flags&redisadmin.FlagMyself | role
}
