package redisadmin

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/resp"
)

// questionTimeout keeps a node that hangs from holding up an Op that only asks it a question.
const questionTimeout = 3 * time.Second

// Introduction has a node contact others.
type Introduction struct {
	Node   *Node
	Others []*Node
}

func (i Introduction) String() string { return i.Node.Name + " to " + names(i.Others) }

// Meet makes introductions. Besides joining strangers, one teaches the node the others' addresses, and
// tells them its role and slots at once, which gossip can take many seconds to do.
type Meet []Introduction

func (op Meet) String() string {
	if len(op) == 1 {
		return fmt.Sprint("introduce ", op[0])
	}
	nodes := make([]*Node, len(op))
	for i, introduction := range op {
		nodes[i] = introduction.Node
	}
	return fmt.Sprintf("introduce %s to the other nodes", names(nodes))
}

// Run implements Op. It takes two exchanges with each node, however many pairs there are.
func (op Meet) Run(ctx context.Context, a *Admin) error {
	verified, unverified := op.verify(ctx, a)
	return errors.Join(unverified, forEach(op, func(i Introduction) error {
		var commands []resp.Command
		for _, other := range i.Others {
			if verified[other] {
				commands = append(commands, resp.Command{"CLUSTER", "MEET", other.Host(), other.port(), strconv.Itoa(other.Self.BusPort)})
			}
		}
		return a.send(ctx, i.Node.Peer, commands...)
	}))
}

// verify guards invariant 5. The bus has no password: one MEET with a node of another cluster would merge the two.
func (op Meet) verify(ctx context.Context, a *Admin) (map[*Node]bool, error) {
	ctx, cancel := context.WithTimeout(ctx, questionTimeout)
	defer cancel()
	verified := map[*Node]bool{}
	for _, i := range op {
		for _, other := range i.Others {
			verified[other] = false
		}
	}
	others := slices.Collect(maps.Keys(verified))
	answered, err := gather(others, func(n *Node) (bool, error) {
		err := a.send(ctx, n.Peer)
		return err == nil, err
	})
	for i, n := range others {
		verified[n] = answered[i]
	}
	return verified, err
}

// Introductions returns those that bring every table up to date.
func (v *View) Introductions() (meet Meet) {
	type pair struct{ from, to *Node }
	planned := map[pair]bool{}
	others := map[*Node][]*Node{}
	for _, d := range v.Disagreements {
		p := pair{d.Observer, d.Subject}
		if d.Belief == IsOutOfDate {
			p = pair{d.Subject, d.Observer}
		}
		// A MEET carries no host name, so its receiver forgets the sender's until the next ping, and
		// meanwhile redirects clients to the host "?".
		if p.from.Self.Hostname != "" {
			if d.Belief == IsOutOfDate { // gossip is slower, but sends no client astray
				continue
			}
			if p.from.OwnsSlots() && !p.to.OwnsSlots() {
				p = pair{p.to, p.from}
			}
		}
		// Strangers learn of each other from one MEET.
		if d.Belief == Suspects || planned[p] || d.Belief == DoesNotKnow && planned[pair{p.to, p.from}] {
			continue
		}
		planned[p] = true
		others[p.from] = append(others[p.from], p.to)
	}
	for _, n := range v.Nodes {
		if len(others[n]) > 0 {
			meet = append(meet, Introduction{n, others[n]})
		}
	}
	return meet
}
