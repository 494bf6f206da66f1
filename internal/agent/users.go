package agent

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/resp"
)

// aclUsers keeps a server's ACL users as the settings have them.
type aclUsers struct {
	wanted []agentapi.User
	// replicationUser is kept apart, because the operator switches it on and the agent must not reset it.
	replicationUser         string
	replicationPasswordRule string
	// toDelete names the users that the settings no longer have.
	toDelete []string
	// lastListed is the reply to ACL LIST when the users were last right.
	lastListed []string
}

// setWanted sets the users: the cluster's own, and those of the clients that the server accepts.
func (u *aclUsers) setWanted(clients []agentapi.User, settings agentapi.Settings, shard int, agentPassword string) {
	wanted := systemUsers(settings, agentPassword)
	for _, user := range clients {
		if settings.Standalone { // a server in cluster mode refuses these by itself
			user.Rules = append(slices.Clone(user.Rules), "-replicaof", "-slaveof", "-failover")
		}
		if settings.Restoring && settings.Following {
			user.Rules = withoutWrites(user.Rules)
		} else if settings.Restoring {
			user.Rules = []string{"-@all"}
		}
		wanted = append(wanted, user)
	}
	for _, old := range u.wanted {
		u.toDelete = append(u.toDelete, old.Name)
	}
	u.toDelete = slices.DeleteFunc(u.toDelete, func(name string) bool {
		return slices.ContainsFunc(wanted, func(user agentapi.User) bool { return user.Name == name })
	})
	u.wanted = wanted
	u.lastListed = nil
	u.replicationUser = agentapi.ReplicationUser(shard)
	u.replicationPasswordRule = agentapi.PasswordRule(settings.Passwords.Replication)
}

// systemUsers returns the users that the cluster itself needs, apart from the replication user.
func systemUsers(settings agentapi.Settings, agentPassword string) []agentapi.User {
	user := func(name, password string, rules []string) agentapi.User {
		return agentapi.User{Name: name, Password: agentapi.PasswordRule(password), Rules: rules}
	}
	passwords := settings.Passwords
	users := []agentapi.User{
		user(agentapi.AgentUser, agentPassword, agentapi.FullAccess()),
		user(agentapi.OperatorUser, passwords.Operator, agentapi.FullAccess()),
		user(agentapi.MigrationUser, passwords.Migration, []string{"~*", "+select", "+restore-asking"}),
		user(agentapi.MetricsUser, passwords.Metrics, []string{
			"+ping", "+info", "+client|setname", "+cluster|info",
			"+latency|latest", "+latency|histogram", "+slowlog|len",
		}),
	}
	if settings.Restoring {
		users = append(users, user(agentapi.RestoreUser, passwords.Operator, agentapi.FullAccess()))
	}
	return users
}

func (u *aclUsers) replicationRules() []string {
	return []string{"resetpass", u.replicationPasswordRule, "+psync", "+sync", "+replconf", "+ping"}
}

// directives returns the user directives that the server starts with.
func (u *aclUsers) directives(admitsReplicas bool) redisconf.Value {
	var lines redisconf.Value
	for _, user := range u.wanted {
		lines = append(lines, append([]string{user.Name}, user.Definition()...))
	}
	onOff := "off"
	if admitsReplicas {
		onOff = "on"
	}
	return append(lines, append([]string{u.replicationUser, onOff}, u.replicationRules()...))
}

// apply defines the users anew, unless they are as it last left them. Each user is redefined in one command, which
// keeps its connections open.
func (u *aclUsers) apply(ctx context.Context, conn *resp.Conn) error {
	listed, err := listUsers(ctx, conn)
	if err != nil {
		return err
	}
	if slices.Equal(listed, u.lastListed) {
		return nil
	}
	commands := []resp.Command{append(resp.Command{"ACL", "SETUSER", u.replicationUser}, u.replicationRules()...)}
	for _, user := range u.wanted {
		commands = append(commands, append(resp.Command{"ACL", "SETUSER", user.Name, "reset"}, user.Definition()...))
	}
	for _, name := range u.toDelete {
		commands = append(commands, resp.Command{"ACL", "DELUSER", name})
	}
	replies, err := conn.Pipeline(ctx, commands...)
	if err == nil {
		err = resp.FirstError(replies)
	}
	if err != nil {
		return fmt.Errorf("define the users: %w", err)
	}
	u.toDelete = nil
	u.lastListed, err = listUsers(ctx, conn)
	return err
}

func listUsers(ctx context.Context, conn *resp.Conn) ([]string, error) {
	reply, err := conn.Do(ctx, "ACL", "LIST")
	if err != nil {
		return nil, fmt.Errorf("list the users: %w", err)
	}
	return reply.Strings()
}

// withoutWrites returns ACL rules that allow no write. Each selector, in brackets, has permissions of its own.
func withoutWrites(rules []string) (limited []string) {
	const noWrites = "-@write"
	isInSelector := false
	for _, rule := range rules {
		isInSelector = isInSelector || strings.HasPrefix(rule, "(")
		if inside, endsSelector := strings.CutSuffix(rule, ")"); isInSelector && endsSelector {
			rule = inside + " " + noWrites + ")"
			isInSelector = false
		}
		limited = append(limited, rule)
	}
	return append(limited, noWrites)
}
