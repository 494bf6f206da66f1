package standalone

import (
	"context"
	"fmt"

	"github.com/slotkeeper/slotkeeper/internal/agent/roster"
)

// adopt changes the roster by what has happened elsewhere. That counts at once, even if the volume is slow or full: a
// primary that has been replaced must step down.
func (n *Node) adopt(change func(*roster.Roster)) {
	n.update(func(s *state) { s.adopt(change) })
}

func (s *state) adopt(change func(*roster.Roster)) {
	before := s.roster.Report()
	change(&s.roster)
	if s.roster.Report() != before {
		s.hurryPings()
	}
}

// keepStored writes what has been adopted to nodes.conf.
func (n *Node) keepStored(ctx context.Context) {
	for ctx.Err() == nil {
		changed := n.withState(func(*state) {})
		n.storing.Lock()
		var err error
		if ctx.Err() == nil { // otherwise the server has ended
			err = n.store(n.currentRoster())
		}
		n.storing.Unlock()
		if err != nil { // the agent reports a volume that takes no writes
			changed = nil
		}
		awaitChange(ctx, changed, checkInterval)
	}
}

func (n *Node) storeLatest() error {
	n.storing.Lock()
	defer n.storing.Unlock()
	return n.store(n.currentRoster())
}

func (n *Node) currentRoster() (current roster.Roster) {
	n.withState(func(s *state) { current = s.roster.Clone() })
	return current
}

// store writes nodes.conf if it would change. The caller holds n.storing.
func (n *Node) store(next roster.Roster) error {
	content := next.File()
	if content == n.stored {
		return nil
	}
	n.stored = ""
	if err := n.Dir.WriteNodesConf(content); err != nil {
		return fmt.Errorf("write nodes.conf: %w", err)
	}
	n.stored = content
	return nil
}
