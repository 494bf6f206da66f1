package sentinel

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// searchTime is how long a question waits for a primary to confirm its role. It covers a handover.
	searchTime   = 400 * time.Millisecond
	failoverTime = 10 * time.Second
)

// unsure is what Sentinel's clients are meant to get from one that does not know.
var unsure = failure("IDONTKNOW no primary has confirmed its role. Ask again, or ask another Sentinel")

// aboutMaster are the subcommands of SENTINEL that take the master's name, with their other names.
var aboutMaster = map[string]string{
	"get-master-addr-by-name": "address", "get-primary-addr-by-name": "address",
	"master": "master", "primary": "master",
	"replicas": "replicas", "slaves": "replicas",
	"sentinels": "sentinels",
	"ckquorum":  "ckquorum",
	"failover":  "failover",
}

func (c *session) sentinel(ctx context.Context, args []string) reply {
	if len(args) == 0 {
		return wrongArity("sentinel")
	}
	name := strings.ToLower(args[0])
	question, takesName := aboutMaster[name]
	switch {
	case takesName && len(args) != 2:
		return wrongArity("sentinel|" + name)
	case takesName && args[1] == c.settings.Sentinel.MasterName:
		return c.answerAboutMaster(ctx, question)
	case question == "address":
		return c.protocol.nullArray()
	case takesName:
		return failure("ERR No such master with that name")
	case name == "myid":
		own, _ := c.server.Shard.Members()
		return bulk(string(own.ID))
	case name == "masters" || name == "primaries":
		// An empty list has redis-py ask another Sentinel, which an error does not.
		if seen := c.look(ctx); seen.hasPrimary() {
			return array(c.protocol.instance(seen.masterFields()))
		}
		return array()
	default:
		return failure("ERR unknown subcommand '%.128s'. Try SENTINEL HELP.", args[0])
	}
}

// look returns the shard as it is now. It has no primary unless one has just confirmed its role.
func (c *session) look(ctx context.Context) view {
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	seen := view{settings: c.settings}
	seen.primary, _ = c.server.Shard.FindPrimary(ctx) // without one it is the zero value
	seen.own, seen.others = c.server.Shard.Members()
	seen.now = time.Now()
	return seen
}

func (c *session) answerAboutMaster(ctx context.Context, question string) reply {
	if question == "failover" && !c.mayFailOver() {
		return failure("NOPERM SENTINEL FAILOVER needs the password of the default user")
	}
	seen := c.look(ctx)
	switch {
	case question == "sentinels":
		return c.instances(seen.reachableSentinels(), seen.sentinelFields)
	case question == "ckquorum":
		return seen.quorum()
	case !seen.hasPrimary():
		return unsure
	case question == "address":
		address := addressOf(seen.primary, c.settings)
		return array(bulk(address.host), bulk(address.port))
	case question == "master":
		return c.protocol.instance(seen.masterFields())
	case question == "replicas":
		return c.instances(seen.replicas(), seen.replicaFields)
	default:
		return c.failOver(ctx, seen)
	}
}

func (c *session) instances(members []Member, describe func(Member) []field) reply {
	var list []reply
	for _, m := range members {
		list = append(list, c.protocol.instance(describe(m)))
	}
	return array(list...)
}

// failOver answers once the handover is done, which takes milliseconds.
func (c *session) failOver(ctx context.Context, seen view) reply {
	if c.settings.Restoring && !c.settings.Following {
		return failure("ERR the cluster is being restored")
	}
	if !slices.ContainsFunc(seen.replicas(), seen.isLinked) {
		return failure("NOGOODSLAVE No suitable replica to promote")
	}
	ctx, cancel := context.WithTimeout(ctx, failoverTime)
	defer cancel()
	if err := c.server.Shard.FailOver(ctx, seen.primary); err != nil {
		return failure("NOGOODSLAVE No suitable replica to promote: %s", err)
	}
	return ok
}

func (c *session) info(ctx context.Context, sections []string) reply {
	isWanted := func(name string) bool {
		return len(sections) == 0 || slices.ContainsFunc(sections, func(section string) bool {
			return slices.Contains([]string{name, "all", "default", "everything"}, strings.ToLower(section))
		})
	}
	var parts []string
	if isWanted("server") {
		own, _ := c.server.Shard.Members()
		parts = append(parts, fmt.Sprintf(
			"# Server\r\nredis_version:%s\r\nredis_mode:sentinel\r\nrun_id:%s\r\ntcp_port:%d\r\n",
			redisVersionOf(c.server.Engine()), own.ID, agentapi.SentinelPort))
	}
	if isWanted("clients") {
		parts = append(parts, fmt.Sprintf("# Clients\r\nconnected_clients:%d\r\nmaxclients:%d\r\n",
			c.server.countClients(), MaxClients))
	}
	if isWanted("sentinel") {
		parts = append(parts, c.look(ctx).infoSection())
	}
	return bulk(strings.Join(parts, "\r\n"))
}

// redisVersionOf returns the version by which clients choose their commands. Every Valkey gives the same.
func redisVersionOf(e redisadmin.Engine) string {
	if e.Product == redisadmin.Valkey {
		return "7.2.4"
	}
	return e.Version()
}
