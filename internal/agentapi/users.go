package agentapi

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Passwords holds the passwords of the users that the cluster itself needs.
type Passwords struct {
	Operator    string `json:"operator"`
	Replication string `json:"replication"`
	Migration   string `json:"migration"`
	Metrics     string `json:"metrics"`
}

// User is an ACL user.
type User struct {
	Name string `json:"name"`
	// Rules are the words of ACL SETUSER that say what the user may do.
	Rules []string `json:"rules"`
	// Password is a PasswordRule, or NoPassword.
	Password string `json:"password"`
	// Retiring holds the PasswordRules of old passwords that still work for a while, each with the time at which its
	// grace period began. The time is zero as long as the clients' Secret still has the password.
	Retiring map[string]time.Time `json:"retiring,omitempty"`
}

// NoPassword is the ACL rule that lets any password in.
const NoPassword = "nopass"

// DefaultUser is the user of clients that give only a password.
const DefaultUser = "default"

// Definition returns the words that follow the user's name in ACL SETUSER.
func (u User) Definition() []string {
	retiring := slices.Sorted(maps.Keys(u.Retiring))
	return slices.Concat([]string{"on"}, retiring, []string{u.Password}, u.Rules)
}

// The users that the cluster itself needs. No change to the clients' users can lock them out.
const (
	UserPrefix    = "slotkeeper-"
	OperatorUser  = UserPrefix + "operator"
	MigrationUser = UserPrefix + "migration"
	AgentUser     = UserPrefix + "agent"
	MetricsUser   = UserPrefix + "metrics"
	// RestoreUser exists only while Settings.Restoring is set, and has the operator's password.
	RestoreUser = UserPrefix + "restore"
)

// ReplicationUser is the user with which a shard's replicas copy their primary. A replica copies
// whatever answers at its primary's address, and addresses pass from pod to pod. So each shard has its
// own user, and a node keeps it switched off until it has the shard's data.
func ReplicationUser(shard int) string { return UserPrefix + "shard-" + strconv.Itoa(shard) }

// PasswordRule returns the ACL rule that adds a password by its SHA-256 hash.
func PasswordRule(password string) string {
	hash := sha256.Sum256([]byte(password))
	return "#" + hex.EncodeToString(hash[:])
}

// FullAccess returns the rules of a user who may do anything.
func FullAccess() []string { return []string{"~*", "&*", "+@all"} }

// SlotMapAccess returns the rules that let a cluster client find the nodes.
func SlotMapAccess() []string {
	return []string{"+cluster|slots", "+cluster|shards", "+cluster|nodes", "+cluster|info"}
}

// SecretText returns a value of a Secret without the trailing line breaks that echo and editors add.
func SecretText(value []byte) string { return strings.TrimRight(string(value), "\r\n") }

// Accepts reports whether the user could log in to a server with a password.
func (u User) Accepts(password string) bool {
	isOn := true
	for _, rule := range u.Rules {
		if strings.EqualFold(rule, "on") || strings.EqualFold(rule, "off") {
			isOn = strings.EqualFold(rule, "on")
		}
	}
	return isOn && (u.Password == NoPassword || u.HasPassword(password))
}

// HasPassword reports whether a password is the user's, or was until lately. A user with NoPassword has none.
func (u User) HasPassword(password string) bool {
	given := []byte(PasswordRule(password))
	matches := func(rule string) bool { return subtle.ConstantTimeCompare([]byte(rule), given) == 1 }
	return matches(u.Password) || slices.ContainsFunc(slices.Collect(maps.Keys(u.Retiring)), matches)
}
