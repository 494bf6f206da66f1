package redisadmin

import (
	"cmp"
	"fmt"
	"slices"
)

// Move is slots that should go from one primary to another.
type Move struct {
	Source, Target *Node
	Slots          SlotSet
}

func (m Move) String() string {
	return fmt.Sprintf("slots %s from %s to %s", m.Slots, m.Source.Name, m.Target.Name)
}

// quotas splits the slots so that no two shares differ by more than one. The larger shares go to those
// who hold the most already, which saves a move each.
func quotas(held []int) []int {
	order := make([]int, len(held))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(held[b], held[a]) })
	shares := make([]int, len(held))
	for rank, i := range order {
		if shares[i] = SlotCount / len(held); rank < SlotCount%len(held) {
			shares[i]++
		}
	}
	return shares
}

// Rebalance returns the moves that leave every slot with one of the keepers, evenly. It moves the fewest
// slots possible, each once, and no node is both a source and a target.
func (v *View) Rebalance(keepers []*Node) (moves []Move) {
	held := make([]int, len(keepers))
	for i, n := range keepers {
		held[i] = n.Self.Slots.Len()
	}
	quota := map[*Node]int{}
	for i, share := range quotas(held) {
		quota[keepers[i]] = share
	}
	next := 0
	for _, source := range v.Nodes {
		_, surplus := source.Self.Slots.Split(quota[source])
		for !surplus.IsEmpty() && next < len(keepers) {
			room := quota[keepers[next]] - held[next]
			if room <= 0 {
				next++
				continue
			}
			move := Move{Source: source, Target: keepers[next]}
			move.Slots, surplus = surplus.Split(room)
			held[next] += move.Slots.Len()
			moves = append(moves, move)
		}
	}
	return moves
}
