package redisadmin

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/resp"
)

// SetEpoch gives a node that has met nobody an epoch of its own, which spares it rounds of collisions.
type SetEpoch struct {
	Node  *Node
	Epoch uint64
}

func (op SetEpoch) String() string { return fmt.Sprintf("give %s epoch %d", op.Node.Name, op.Epoch) }

// Run implements Op.
func (op SetEpoch) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Node.Peer, resp.Command{"CLUSTER", "SET-CONFIG-EPOCH", strconv.FormatUint(op.Epoch, 10)})
}

// Epochs returns the Ops that give every new node an epoch. They must run before any introduction.
func (v *View) Epochs() (ops []Op) {
	var highest uint64
	for _, n := range v.Nodes {
		highest = max(highest, n.CurrentEpoch)
	}
	for _, n := range v.Nodes {
		if n.IsAlone() && n.Self.Epoch == 0 {
			highest++
			ops = append(ops, SetEpoch{n, highest})
		}
	}
	return ops
}

// Bump gives a primary the highest epoch.
type Bump struct{ Primary *Node }

func (op Bump) String() string { return "raise the epoch of " + op.Primary.Name }

// Run implements Op.
func (op Bump) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Primary.Peer, resp.Command{"CLUSTER", "BUMPEPOCH"})
}

// Bumps returns the Op for a primary whose epoch is too low, as after a start from an old nodes.conf.
// Others never lower what they remember, so no introduction settles that.
func (v *View) Bumps() []Op {
	for _, d := range v.Disagreements {
		remembered, _ := d.Observer.Find(d.Subject.ID)
		// Its slots must be what they remember, or the new epoch would win it those that it has lost.
		if self := d.Subject.Self; self.IsPrimary() && remembered.IsPrimary() && remembered.Epoch > self.Epoch && remembered.Slots.Equal(self.Slots) && v.Contested.IsEmpty() {
			return []Op{Bump{d.Subject}}
		}
		if primary := v.outrankedPrimary(d.Observer, d.Subject); primary != nil {
			return []Op{Bump{primary}}
		}
	}
	return nil
}

// outrankedPrimary returns the replica's primary if its epoch keeps the observer from learning the replica's role.
// A replica speaks with its primary's epoch, and Valkey can ignore it as stale for as long as it remembers the
// replica as a primary with a higher one.
func (v *View) outrankedPrimary(observer, replica *Node) *Node {
	primary := v.Node(replica.Self.PrimaryID)
	if observer.Info.Engine.Product != Valkey || primary == nil || !primary.Self.IsPrimary() || !v.Contested.Union(v.Moving).IsEmpty() {
		return nil
	}
	remembered, _ := observer.Find(replica.ID)
	if !remembered.IsPrimary() || !remembered.Slots.IsEmpty() || remembered.Epoch <= primary.Self.Epoch {
		return nil
	}
	if seen, _ := observer.Find(primary.ID); observer != primary && !seen.Slots.Equal(primary.Self.Slots) {
		return nil
	}
	return primary
}

// Rivals returns two nodes that belong to different clusters: they claim the same slots, and know no
// node in common. Joining them would make one discard its data.
func (v *View) Rivals() (a, b *Node) {
	if v.Contested.IsEmpty() {
		return nil, nil
	}
	for _, d := range v.Disagreements {
		a, b = d.Observer, d.Subject
		if d.Belief != DoesNotKnow || a.Self.Slots.Intersect(b.Self.Slots).IsEmpty() {
			continue
		}
		inB := func(e Entry) bool {
			_, known := b.Find(e.ID)
			return known
		}
		if !inB(a.Self) && !slices.ContainsFunc(a.Others, inB) {
			return a, b
		}
	}
	return nil, nil
}

// Replicate makes a node follow a primary. The node's own keys are replaced by the primary's.
type Replicate struct{ Replica, Primary *Node }

func (op Replicate) String() string {
	return fmt.Sprintf("make %s a replica of %s", op.Replica.Name, op.Primary.Name)
}

// Run implements Op.
func (op Replicate) Run(ctx context.Context, a *Admin) error {
	if err := (Admit{op.Primary}).Run(ctx, a); err != nil {
		return err
	}
	return a.with(ctx, op.Replica.Peer, func(s contact) error {
		if _, err := s.one(ctx, "CLUSTER", "REPLICATE", string(op.Primary.ID)); err != nil || a.Links == nil {
			return err
		}
		// It may be promoted at any time from now on.
		_, err := s.all(ctx, a.Links.AllowReplicas(s.Peer))
		return err
	})
}

// Admit lets a primary's replicas copy it. See [Links].
type Admit struct{ Primary *Node }

func (op Admit) String() string { return "let replicas copy " + op.Primary.Name }

// Run implements Op.
func (op Admit) Run(ctx context.Context, a *Admin) error {
	if a.Links == nil {
		return nil
	}
	return a.send(ctx, op.Primary.Peer, a.Links.AllowReplicas(op.Primary.Peer))
}

// Attachment returns the Op that makes replica follow primary, or nil if it does or cannot yet.
func Attachment(replica, primary *Node) Op {
	entry, known := replica.Find(primary.ID)
	if !known || !entry.IsPrimary() || entry.IP != primary.Host() {
		return nil
	}
	// An address that a replica learns second-hand does not reach its replication link.
	if link := replica.Info.Replication; replica.Self.PrimaryID == primary.ID && link.PrimaryHost == entry.IP && link.PrimaryPort == entry.Port {
		return nil
	}
	return Replicate{replica, primary}
}

// Forget removes a node from the tables of others. It must reach all of them within a minute, or gossip
// brings the entry back.
type Forget struct {
	ID   NodeID
	From []*Node
}

func (op Forget) String() string { return "forget node " + op.ID.Short() }

// Run implements Op.
func (op Forget) Run(ctx context.Context, a *Admin) error {
	return forEach(op.From, func(n *Node) error {
		err := a.send(ctx, n.Peer, resp.Command{"CLUSTER", "FORGET", string(op.ID)})
		if err != nil && strings.Contains(err.Error(), "Unknown node") { // newer engines pass it on
			return nil
		}
		return err
	})
}

// Detach turns a replica into a primary with no slots, no keys and no acquaintances.
type Detach struct{ Replica *Node }

func (op Detach) String() string { return "detach " + op.Replica.Name + " from its primary" }

// Run implements Op.
func (op Detach) Run(ctx context.Context, a *Admin) error {
	return a.send(ctx, op.Replica.Peer, resp.Command{"CLUSTER", "RESET", "SOFT"})
}

func names(nodes []*Node) string {
	const most = 3
	var shown []string
	for _, n := range nodes[:min(len(nodes), most)] {
		shown = append(shown, n.Name)
	}
	if len(nodes) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(shown, ", "), len(nodes)-most)
	}
	return strings.Join(shown, ", ")
}
