package plan

import (
	"fmt"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Preview is every slot move on the way to a goal, and what would be refused.
type Preview struct {
	Moves []redisadmin.Move
	// Refusal says why the moves would not begin, or is empty.
	Refusal string
	// RollRefusal says why the image or the memory limit would keep every pod from being restarted, or is empty.
	RollRefusal string
}

// PreviewMoves returns the moves that Next would plan once every new shard had joined. It reports false
// while some slot's owner does not answer.
func PreviewMoves(goal Goal, seen Observation) (Preview, bool) {
	p := newPlanner(goal, seen)
	for _, s := range p.shards {
		if s.wanted && s.primary == nil {
			placeholder := redisadmin.Peer{Name: fmt.Sprint("new shard ", s.Index)}
			s.primary = &Member{Node: &redisadmin.Node{Peer: placeholder}}
		}
	}
	preview := Preview{Moves: p.moves()}
	if !p.fitsMoves(preview.Moves) || !p.keepsFunctions(preview.Moves) {
		preview.Refusal = p.findings[0].Message
	}
	if !p.acceptsImage() || !p.fitsLimit() {
		preview.RollRefusal = p.findings[len(p.findings)-1].Message
	}
	return preview, p.view.Claimed.Len() == redisadmin.SlotCount
}
