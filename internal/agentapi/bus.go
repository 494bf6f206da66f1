package agentapi

import (
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// The endpoints by which the agents of standalone servers stand in for the cluster bus. Both take signed requests.
const (
	// BusPath takes a BusRequest, and gives a BusReply.
	BusPath = "/bus"
	// PingPath takes a Ping, and gives a Report.
	PingPath = "/ping"
)

// Stamp is a moment on the monotonic clock of one agent.
type Stamp struct {
	// Agent is random, and lasts as long as the agent's process.
	Agent  string        `json:"agent"`
	Uptime time.Duration `json:"uptime"`
}

// BusRequest reads a node's table or, with a command, changes it.
type BusRequest struct {
	Command resp.Command `json:"command,omitempty"`
	// After is the stamp of a reply from a moment ago. A command that has been held up, or is replayed, is refused.
	After Stamp `json:"after,omitzero"`
}

// BusReply has what CLUSTER INFO and CLUSTER NODES would say.
type BusReply struct {
	ClusterInfo  string `json:"clusterInfo,omitempty"`
	ClusterNodes string `json:"clusterNodes,omitempty"`
	At           Stamp  `json:"at"`
}

// Ping tells an agent about the sender's node, and asks about its own.
type Ping struct {
	From Report `json:"from"`
	// IsMeet has the receiver add a sender that it does not know.
	IsMeet bool `json:"isMeet,omitempty"`
	// Addresses are those of the other nodes that answer the sender.
	Addresses map[redisadmin.NodeID]string `json:"addresses,omitempty"`
}

// Report is what an agent says about its own node.
type Report struct {
	At Stamp `json:"at"`
	// ID is empty while the server is stopped, fenced or loading its files. The rest then means nothing.
	ID redisadmin.NodeID `json:"id,omitempty"`
	IP string            `json:"ip,omitempty"`
	// Follows is the ID of a replica's primary, and Epoch is then that primary's.
	Follows      redisadmin.NodeID `json:"follows,omitempty"`
	Epoch        uint64            `json:"epoch,omitempty"`
	CurrentEpoch uint64            `json:"currentEpoch,omitempty"`
	OwnsSlots    bool              `json:"ownsSlots,omitempty"`
	// Announced has no host if clients use the pod's address.
	Announced Endpoint `json:"announced,omitzero"`

	// Serves is whether the node is the primary, takes clients, and can be replaced by no lease yet.
	Serves bool `json:"serves,omitempty"`
	// IsDirect is whether it has served, and been selected by Service NAME, for long enough that clients find it there.
	IsDirect bool `json:"isDirect,omitempty"`

	// The rest is from the latest sample of the server.
	RunID    string `json:"runID,omitempty"`
	Offset   int64  `json:"offset,omitempty"`
	IsLinked bool   `json:"isLinked,omitempty"`
}

// IsUp reports whether the node's server runs, and has loaded its files.
func (r Report) IsUp() bool { return r.ID != "" }
