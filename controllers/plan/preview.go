package plan

import (
	"fmt"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Preview is every move on the way to a goal.
type Preview struct {
	Moves []redisadmin.Move
	// Refusal says why they would not begin, if they would not.
	Refusal string
	// LimitRefusal says why no pod would be restarted, if none would.
	LimitRefusal string
}

// PreviewMoves returns the moves that Next would plan once every new shard had joined. It reports false
// while some slot's owner does not answer.
func PreviewMoves(goal Goal, seen Observation) (Preview, bool) {
	p := newPlanner(goal, seen)
	for _, s := range p.shards {
		if s.wanted && s.primary == nil {
			s.primary = &Member{Node: &redisadmin.Node{Peer: redisadmin.Peer{Name: fmt.Sprint("new shard ", s.Index)}}}
		}
	}
	preview := Preview{Moves: p.moves()}
	if !p.fits(preview.Moves) || !p.keepsFunctions(preview.Moves) {
		preview.Refusal = p.findings[0].Message
	}
	if !p.fitsLimit() {
		preview.LimitRefusal = p.findings[len(p.findings)-1].Message
	}
	return preview, p.view.Claimed.Len() == redisadmin.SlotCount
}
