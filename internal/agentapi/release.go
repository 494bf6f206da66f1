package agentapi

import (
	"encoding/json"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// ReleasePath is the agent's endpoint for a Release, which is signed with the operator's password.
const ReleasePath = "/release"

// Release is the operator's permission for a held server to start. It is first stored in an annotation of the pod, from
// which it reaches ReleaseFile, and then sent to ReleasePath.
type Release struct {
	// Token is the HoldToken of the hold that this release ends.
	Token string `json:"token"`
	// Follow is the primary to start as a replica of. Without it, the node starts as it was.
	Follow *Primary `json:"follow,omitempty"`
}

// Primary identifies a primary. Its epoch must be current, because Redis 8 adopts the epoch that a demoted node
// reports for it.
type Primary struct {
	ID    redisadmin.NodeID `json:"id"`
	Epoch uint64            `json:"epoch"`
}

// String returns the release as JSON, which is the value of the annotation.
func (r Release) String() string {
	text, _ := json.Marshal(r) // plain data always encodes
	return string(text)
}

// ParseRelease reads what String wrote. For any other text it returns the zero Release, which ends no hold.
func ParseRelease(text string) Release {
	var release Release
	if err := json.Unmarshal([]byte(text), &release); err != nil {
		return Release{}
	}
	return release
}
