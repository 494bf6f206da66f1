package datadir

import "github.com/slotkeeper/slotkeeper/internal/redisconf"

// Accepted holds the user's settings as the server last accepted them. It holds no passwords.
type Accepted struct {
	Config redisconf.Config `json:"config,omitempty"`
	// Rules holds the rules of each ACL user.
	Rules map[string][]string `json:"rules,omitempty"`
}

// Accepted returns the settings that were last recorded. They are empty if there is no readable record.
func (d Dir) Accepted() Accepted {
	accepted, _ := readJSON[Accepted](d, acceptedFile)
	return accepted
}

// RecordAccepted records settings that the server has accepted.
func (d Dir) RecordAccepted(accepted Accepted) error { return writeJSON(d, acceptedFile, accepted) }
