package redisadmin

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/slotkeeper/slotkeeper/resp"
)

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
