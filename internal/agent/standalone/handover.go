package standalone

import (
	"errors"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/roster"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// reservationTime outlasts a handover, and a takeover that it has sent at its last moment.
const reservationTime = 5 * time.Second

// reservation names the only replica to which a primary may hand over, for a while and in one epoch.
type reservation struct {
	replica redisadmin.NodeID
	epoch   uint64
	until   time.Time
}

// reserve guards invariant 6.
func (s *state) reserve(replica redisadmin.NodeID, now time.Time) error {
	if s.run == nil || !s.roster.Leads() {
		return errors.New("the node is not the primary")
	}
	held := s.run.reservation
	if held.replica != replica && held.epoch == s.roster.Self.Epoch && now.Before(held.until) {
		return errors.New("a handover to another replica is in progress")
	}
	s.run.reservation = reservation{replica: replica, epoch: s.roster.Self.Epoch, until: now.Add(reservationTime)}
	return nil
}

func (n *Node) reserve(replica redisadmin.NodeID) (err error) {
	n.withState(func(s *state) { err = s.reserve(replica, time.Now()) })
	return err
}

// stepDown takes word of a takeover from whoever has made it.
func (n *Node) stepDown(successor redisadmin.NodeID, digits string) error {
	epoch, err := strconv.ParseUint(digits, 10, 64)
	if err != nil {
		return err
	}
	n.adopt(func(r *roster.Roster) {
		if entry, isKnown := r.Find(successor); isKnown && r.Leads() {
			announced := agentapi.Endpoint{Host: entry.Hostname}
			r.Hear(agentapi.Report{ID: successor, IP: entry.IP, Announced: announced, Epoch: epoch, OwnsSlots: true})
		}
	})
	return nil
}
