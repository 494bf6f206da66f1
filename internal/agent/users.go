package agent

import (
	"context"
	"fmt"
	"slices"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/resp"
)

// userKeeper keeps a server's ACL users as the settings have them.
type userKeeper struct {
	users []agentapi.User
	// replication is apart, because the operator switches it on and the agent must leave that be.
	replication, replicationPassword string
	// removed are users that the settings no longer have.
	removed []string
	// listed is the reply to ACL LIST when the users were last right.
	listed []string
}

// want sets the users: the cluster's own, and those of the clients that the server accepts.
func (k *userKeeper) want(clients []agentapi.User, settings agentapi.Settings, shard int, agentPassword string) {
	password, passwords := agentapi.PasswordRule, settings.Passwords
	users := []agentapi.User{
		{Name: agentapi.AgentUser, Password: password(agentPassword), Rules: agentapi.FullAccess()},
		{Name: agentapi.OperatorUser, Password: password(passwords.Operator), Rules: agentapi.FullAccess()},
		{Name: agentapi.MigrationUser, Password: password(passwords.Migration), Rules: []string{"~*", "+select", "+restore-asking"}},
		{Name: agentapi.MetricsUser, Password: password(passwords.Metrics), Rules: []string{
			"+ping", "+info", "+client|setname", "+cluster|info", "+latency|latest", "+latency|histogram", "+slowlog|len",
		}},
	}
	if settings.Restoring {
		users = append(users, agentapi.User{Name: agentapi.RestoreUser, Password: password(passwords.Operator), Rules: agentapi.FullAccess()})
	}
	for _, user := range clients {
		if settings.Restoring {
			user.Rules = []string{"-@all"}
		}
		users = append(users, user)
	}
	for _, old := range k.users {
		k.removed = append(k.removed, old.Name)
	}
	k.removed = slices.DeleteFunc(k.removed, func(name string) bool {
		return slices.ContainsFunc(users, func(u agentapi.User) bool { return u.Name == name })
	})
	k.users, k.listed = users, nil
	k.replication, k.replicationPassword = agentapi.ReplicationUser(shard), password(passwords.Replication)
}

func (k *userKeeper) replicationRules() []string {
	return []string{"resetpass", k.replicationPassword, "+psync", "+sync", "+replconf", "+ping"}
}

// lines returns the user directives that the server starts with. Replicas may copy it only if it has a role.
func (k *userKeeper) lines(hasRole bool) (lines redisconf.Value) {
	for _, user := range k.users {
		lines = append(lines, append([]string{user.Name}, user.Definition()...))
	}
	state := "off"
	if hasRole {
		state = "on"
	}
	return append(lines, append([]string{k.replication, state}, k.replicationRules()...))
}

// apply redefines each user in one command, which keeps its connections open.
func (k *userKeeper) apply(ctx context.Context, conn *resp.Conn) error {
	if listed, err := listUsers(ctx, conn); err != nil || slices.Equal(listed, k.listed) {
		return err
	}
	commands := []resp.Command{append(resp.Command{"ACL", "SETUSER", k.replication}, k.replicationRules()...)}
	for _, user := range k.users {
		commands = append(commands, append(resp.Command{"ACL", "SETUSER", user.Name, "reset"}, user.Definition()...))
	}
	for _, name := range k.removed {
		commands = append(commands, resp.Command{"ACL", "DELUSER", name})
	}
	replies, err := conn.Pipeline(ctx, commands...)
	if err == nil {
		err = resp.FirstError(replies)
	}
	if err != nil {
		return fmt.Errorf("define the users: %w", err)
	}
	k.removed = nil
	k.listed, err = listUsers(ctx, conn)
	return err
}

func listUsers(ctx context.Context, conn *resp.Conn) ([]string, error) {
	reply, err := conn.Do(ctx, "ACL", "LIST")
	if err != nil {
		return nil, fmt.Errorf("list the users: %w", err)
	}
	return reply.Strings()
}

func (a *agent) admitsReplicas(ctx context.Context) bool {
	reply, _ := a.local.Pool(agentapi.Socket).Do(ctx, "ACL", "GETUSER", agentapi.ReplicationUser(a.Shard))
	fields, _ := reply.Fields()
	flags, _ := fields["flags"].Strings()
	return slices.Contains(flags, "on")
}

func (a *agent) admitReplicas(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, sampleTimeout)
	defer cancel()
	_, err := a.local.Pool(agentapi.Socket).Do(ctx, "ACL", "SETUSER", agentapi.ReplicationUser(a.Shard), "on")
	return err
}
