package agentapi

import (
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// The agent's endpoints.
const (
	StatusPath = "/status"
	LivePath   = "/livez"
	ReadyPath  = "/readyz"
	// OpenPath ends Settings.Restoring at once. It is signed with the operator's password.
	OpenPath = "/open"
)

// Phase is what an agent's server is doing.
type Phase string

// The phases.
const (
	// Starting lasts until the server has loaded its data.
	Starting Phase = "Starting"
	// Held means that no server runs, because starting it could endanger data. See [Release].
	Held Phase = "Held"
	// Failed means that no server runs, because it could not start. The agent keeps trying.
	Failed   Phase = "Failed"
	Running  Phase = "Running"
	Stopping Phase = "Stopping"
)

// Status is an agent's report. It holds no secrets.
type Status struct {
	// PodUID shows that the address still belongs to the pod that was meant.
	PodUID string `json:"podUID"`
	Phase  Phase  `json:"phase"`
	// Problem says why the server is held, has failed or cannot sync. It quotes the server where possible.
	Problem string `json:"problem,omitempty"`
	// HoldToken is new each time the agent holds its server back.
	HoldToken string `json:"holdToken,omitempty"`

	// Inspected is whether the agent has read the volume. Until then NodeID, SlotClaim and Copy mean nothing.
	Inspected bool `json:"inspected,omitempty"`
	// NodeID is empty while the node has no identity.
	NodeID redisadmin.NodeID `json:"nodeID,omitempty"`
	// SlotClaim is set until the server has loaded its data, if it starts as a primary with data of its own.
	SlotClaim *SlotClaim `json:"claim,omitempty"`
	Copy      Copy       `json:"copy"`

	// Origin is the copy with which the server became a primary. It is nil if it was a linked replica until then.
	Origin *Copy `json:"origin,omitempty"`
	// Saved is what the files of a running server are known to hold.
	Saved KeyCount `json:"saved,omitzero"`
	// SetAside has the newest folders of damaged or superseded files.
	SetAside []SetAside `json:"setAside,omitempty"`

	Health Health `json:"health,omitzero"`
	// Incidents has the latest incidents, oldest first.
	Incidents []Incident `json:"incidents,omitempty"`

	// EmptiedAt is when the node last went on as a primary with no data, because no member had any.
	EmptiedAt time.Time `json:"emptiedAt,omitzero"`

	// AdmitsReplicas is whether the server's ReplicationUser is switched on.
	AdmitsReplicas bool `json:"admitsReplicas,omitempty"`

	// StraysSuspectedAt is when a search last failed to rule stray keys out. An agent with a Stamp searches every
	// StraySearchInterval.
	StraysSuspectedAt time.Time `json:"straysSuspectedAt,omitzero"`

	Lease LeaseStatus `json:"lease,omitzero"`
	// Forwards is whether RedisPort leads to the primary, and not to the pod's own standalone server.
	Forwards bool `json:"forwards,omitempty"`

	Applied Applied `json:"applied"`

	// Stamp changes when the operator should look again: see NewsPath. An agent that has no such endpoint gives none.
	Stamp string `json:"stamp,omitempty"`
}

// StraySearchInterval is how often a primary is searched for keys of slots that it does not own.
const StraySearchInterval = 5 * time.Minute

// IsStopped reports whether the agent knows that no server runs.
func (s *Status) IsStopped() bool { return s.Phase == Held || s.Phase == Failed }

// SlotClaim is a stopped primary's claim to its slots.
type SlotClaim struct {
	Epoch uint64 `json:"epoch"`
	// Migrating and Beyond are set if the primary stopped with slots open. See [redisadmin.Takeover].
	Migrating map[redisadmin.NodeID]redisadmin.SlotSet `json:"migrating,omitempty"`
	Beyond    int64                                    `json:"beyond,omitempty"`
}

// Takeover returns the Op by which a replica takes the place of the node with this claim.
func (c SlotClaim) Takeover(replica redisadmin.Peer, from redisadmin.NodeID) redisadmin.Takeover {
	return redisadmin.Takeover{Replica: replica, From: from, Migrating: c.Migrating, Beyond: c.Beyond}
}

// Applied says how much of the Settings the server has applied.
type Applied struct {
	// Revision is the revision of the last Settings that the agent has finished with.
	Revision string `json:"revision,omitempty"`
	// Rejected says, in the server's words, which settings it refused.
	Rejected []string `json:"rejected,omitempty"`
	// NeedRestart names the settings that only a restart applies.
	NeedRestart []string `json:"needRestart,omitempty"`
	// AwaitsReplicas is whether a primary keeps a lower min-replicas-to-write until it has enough replicas for the
	// new value.
	AwaitsReplicas bool `json:"awaitsReplicas,omitempty"`
}
