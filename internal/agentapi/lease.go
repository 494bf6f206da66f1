package agentapi

import (
	"fmt"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

// LeasePath is the agent's endpoint for a lease.Renewal.
const LeasePath = "/lease"

// ArbiterPath returns the operator's endpoint for a cluster's lease.Requests.
func ArbiterPath(namespace, cluster string) string { return "/leases/" + namespace + "/" + cluster }

// CheckInterval is about how often an agent checks on an arbiter that works.
const CheckInterval = 10 * time.Second

// NextCheck returns when the check after one is due. That is on the quarter second, so that the checks of many agents
// share one waking of the operator, which costs it more than a check.
func NextCheck(last time.Time) time.Time {
	due := last.Add(CheckInterval)
	return due.Add(-due.Sub(due.Truncate(time.Second / 4))) // Truncate would drop the monotonic clock's reading
}

// Lease says how primaries hold their leases.
type Lease struct {
	// Length is zero if they hold none.
	Length time.Duration `json:"length,omitempty"`
	// Arbiter is the URL of the operator's endpoint, or empty if it has none.
	Arbiter string `json:"arbiter,omitempty"`
}

// WhyNoLeases returns the reason for which the settings rule leases out, or "".
func (s Settings) WhyNoLeases() string {
	switch {
	case s.Lease.Length == 0:
		return "spec.primaryLease is 0s"
	case s.Lease.Arbiter == "":
		return "the operator runs without --arbiter-service"
	case s.Standalone: // there are no elections, so their settings mean nothing
		return ""
	case s.Config.TurnsElectionsOff():
		return "config " + redisconf.NoFailover + " turns automatic failover off"
	case s.Config.NodeTimeout() < s.Lease.Length: // a primary that is about to be fenced could vote in an election
		const format = "config %s is shorter than spec.primaryLease, which is %s"
		return fmt.Sprintf(format, redisconf.NodeTimeout, s.Lease.Length)
	default:
		return ""
	}
}

// LeaseStatus is an agent's part in its shard's leases.
type LeaseStatus struct {
	// IsKnown is false for an agent that is older than leases.
	IsKnown bool `json:"isKnown,omitempty"`
	// Obstacle says why the agent can neither hold nor grant a lease, though the settings ask for it.
	Obstacle string `json:"obstacle,omitempty"`
	// Granted is whether the node's primary holds a lease from it, or did until it went silent.
	Granted bool `json:"granted,omitempty"`
	// WhyNoTakeover says why the node has not taken over, though that lease has run out.
	WhyNoTakeover string `json:"whyNoTakeover,omitempty"`
	// Fenced is whether the server is suspended because a lease has run out.
	Fenced bool `json:"fenced,omitempty"`
}
