package agent

import (
	"slices"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// ACL rules mean on Redis 6.2 what they mean on every later version.

// aclDefaults returns the settings that ACL rules are read under. Left to itself, Redis 6.2 gives every channel to a
// user whose rules name none.
func aclDefaults() redisconf.Config {
	return redisconf.Config{"acl-pubsub-default": word("resetchannels")}
}

// usersFor returns the users with their rules as an engine needs them.
func usersFor(engine redisadmin.Engine, users []agentapi.User) []agentapi.User {
	if engine.AtLeast(7, 0) {
		return users
	}
	users = slices.Clone(users)
	for i := range users {
		users[i].Rules = keepSlotMap(users[i].Rules)
	}
	return users
}

// keepSlotMap gives the slot map back after each rule that takes it away only on Redis 6.2. There the whole of CLUSTER
// counts as an administrative command, so a common rule such as -@dangerous would lock cluster clients out.
// For example, "+cluster|slots -@admin" becomes "+cluster|slots -@admin +cluster|slots".
func keepSlotMap(rules []string) (kept []string) {
	var allowed []string
	for _, rule := range rules {
		kept = append(kept, rule)
		switch rule = strings.ToLower(rule); rule {
		case "-@admin", "-@dangerous":
			kept = append(kept, allowed...)
		case "-@all", "nocommands", "-@slow", "-cluster":
			allowed = nil
		case "+@all", "allcommands", "+@slow", "+cluster":
			allowed = agentapi.SlotMapAccess()
		default:
			if slices.Contains(agentapi.SlotMapAccess(), rule) && !slices.Contains(allowed, rule) {
				allowed = append(allowed, rule)
			}
		}
	}
	return kept
}
