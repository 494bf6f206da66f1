package roster

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// Restore returns the roster of a node that starts from its nodes.conf, at an address that may be new.
func Restore(table redisadmin.Table, currentEpoch uint64, ip string) Roster {
	r := Roster{Table: table, CurrentEpoch: currentEpoch}
	r = r.Clone()
	r.Self.IP = ip
	r.Self.Connected = true
	for _, e := range r.Others {
		r.CurrentEpoch = max(r.CurrentEpoch, e.Epoch)
		if e.ID == r.Self.PrimaryID && e.IsPrimary() {
			r.Self.Epoch = e.Epoch
		}
	}
	return r
}

// Nodes returns the roster as CLUSTER NODES would.
func (r *Roster) Nodes() string {
	var text strings.Builder
	for _, e := range r.entries() {
		text.WriteString(line(e))
	}
	return text.String()
}

// File returns the roster as a nodes.conf. It leaves out what changes with every ping.
func (r *Roster) File() string {
	var text strings.Builder
	for _, e := range r.entries() {
		e.PingedAt, e.HeardAt, e.Connected, e.Hostname = 0, 0, false, ""
		text.WriteString(line(e))
	}
	fmt.Fprintf(&text, "vars currentEpoch %d lastVoteEpoch 0\n", r.CurrentEpoch)
	return text.String()
}

// Info returns the part of CLUSTER INFO that package redisadmin reads.
func (r *Roster) Info(isServing bool) string {
	state := "fail"
	if isServing {
		state = "ok"
	}
	return fmt.Sprintf("cluster_state:%s\r\ncluster_current_epoch:%d\r\n", state, r.CurrentEpoch)
}

func (r *Roster) entries() []redisadmin.Entry { return append([]redisadmin.Entry{r.Self}, r.Others...) }

// line writes a bus port of zero, which is how a table shows that it is a standalone server's.
func line(e redisadmin.Entry) string {
	flags, link := "slave", "disconnected"
	if e.IsPrimary() {
		flags = "master"
	}
	if e.Flags.Any(redisadmin.FlagMyself) {
		flags = "myself," + flags
	}
	if e.Connected {
		link = "connected"
	}
	text := fmt.Sprintf("%s %s:%d@0,%s %s %s %d %d %d %s %s",
		e.ID, e.IP, e.Port, e.Hostname, flags, cmp.Or(e.PrimaryID, "-"), e.PingedAt, e.HeardAt, e.Epoch, link, e.Slots)
	return strings.TrimSpace(text) + "\n"
}
