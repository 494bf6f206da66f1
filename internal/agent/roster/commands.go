package roster

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Run does to the roster what a CLUSTER command does to the table of a Redis node. It knows those that package
// redisadmin sends to a single shard, except for MEET, which takes a ping.
func (r *Roster) Run(command resp.Command) error {
	line := strings.Join(command, " ")
	switch line {
	case "CLUSTER FAILOVER TAKEOVER":
		return r.takeOver()
	case "CLUSTER ADDSLOTSRANGE 0 16383":
		return r.addSlots()
	case "CLUSTER RESET SOFT":
		return r.reset()
	case "CLUSTER BUMPEPOCH":
		return r.bumpEpoch()
	}
	if id, found := strings.CutPrefix(line, "CLUSTER REPLICATE "); found {
		return r.replicate(redisadmin.NodeID(id))
	}
	if id, found := strings.CutPrefix(line, "CLUSTER FORGET "); found {
		return r.forget(redisadmin.NodeID(id))
	}
	if epoch, found := strings.CutPrefix(line, "CLUSTER SET-CONFIG-EPOCH "); found {
		return r.setEpoch(epoch)
	}
	return fmt.Errorf("a standalone server has no %.60q", line)
}

var (
	errIsReplica   = errors.New("the node is a replica")
	errOwnsSlots   = errors.New("the node is the primary of the keys")
	errUnknownNode = errors.New("Unknown node") //nolint:staticcheck // these are Redis's words, which callers look for
)

func (r *Roster) takeOver() error {
	if r.Self.IsPrimary() {
		return errors.New("the node is a primary already")
	}
	setPrimary(&r.Self, "")
	r.giveSlotsTo(&r.Self)
	return r.bumpEpoch()
}

func (r *Roster) bumpEpoch() error {
	if !r.Self.IsPrimary() {
		return errIsReplica
	}
	r.CurrentEpoch++
	r.Self.Epoch = r.CurrentEpoch
	return nil
}

func (r *Roster) addSlots() error {
	if !r.Self.IsPrimary() {
		return errIsReplica
	}
	if owner := r.owner(); owner != nil {
		return fmt.Errorf("node %s owns the slots", owner.ID.Short())
	}
	r.giveSlotsTo(&r.Self)
	return nil
}

// reset keeps the server's keys, unlike Redis. A primary without slots takes no clients.
func (r *Roster) reset() error {
	if r.Leads() {
		return errOwnsSlots
	}
	setPrimary(&r.Self, "")
	r.Self.Epoch = 0
	r.Others = nil
	return nil
}

func (r *Roster) replicate(id redisadmin.NodeID) error {
	primary := r.other(id)
	switch {
	case primary == nil:
		return errUnknownNode
	case r.Leads(): // invariant 2
		return errOwnsSlots
	case !primary.IsPrimary():
		return fmt.Errorf("node %s is a replica", id.Short())
	}
	r.follow(*primary)
	return nil
}

func (r *Roster) forget(id redisadmin.NodeID) error {
	switch {
	case r.other(id) == nil:
		return errUnknownNode
	case id == r.Self.PrimaryID:
		return errors.New("a replica cannot forget its primary")
	}
	r.Others = slices.DeleteFunc(r.Others, func(e redisadmin.Entry) bool { return e.ID == id })
	return nil
}

func (r *Roster) setEpoch(digits string) error {
	epoch, err := strconv.ParseUint(digits, 10, 63)
	if err != nil {
		return err
	}
	if len(r.Others) > 0 || r.Self.Epoch != 0 {
		return errors.New("the node has an epoch, or knows other nodes")
	}
	r.Self.Epoch = epoch
	r.CurrentEpoch = max(r.CurrentEpoch, epoch)
	return nil
}
