package sentinel

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// findUser returns one of the clients' users. The cluster's own users are not among them.
func (c *session) findUser(name string) (agentapi.User, bool) {
	i := slices.IndexFunc(c.settings.Users, func(user agentapi.User) bool { return user.Name == name })
	if i < 0 {
		return agentapi.User{}, false
	}
	return c.settings.Users[i], true
}

// mayAsk reports whether the client has logged in as a user that still exists, or does not have to.
func (c *session) mayAsk() bool {
	_, isLoggedIn := c.findUser(c.user)
	anyone, _ := c.findUser(agentapi.DefaultUser)
	return isLoggedIn || c.settings.Sentinel.NoPassword || anyone.Password == agentapi.NoPassword
}

// mayFailOver reports whether the client has given a password of the default user that still works.
func (c *session) mayFailOver() bool {
	user, _ := c.findUser(c.user) // nobody has no password
	return c.user == agentapi.DefaultUser && user.HasPassword(c.password)
}

func (c *session) auth(args []string) reply {
	switch len(args) {
	case 0:
		return wrongArity("auth")
	case 1:
		return c.logIn(agentapi.DefaultUser, args[0])
	case 2:
		return c.logIn(args[0], args[1])
	default:
		return failure("ERR syntax error")
	}
}

func (c *session) logIn(name, password string) reply {
	if user, exists := c.findUser(name); !exists || !user.Accepts(password) {
		return failure("WRONGPASS invalid username-password pair or user is disabled.")
	}
	c.user, c.password = name, password
	return ok
}

// hello is HELLO [VERSION [AUTH USER PASSWORD] [SETNAME NAME]].
func (c *session) hello(args []string) reply {
	version := c.protocol
	if len(args) > 0 {
		number, err := strconv.ParseInt(args[0], 10, 64)
		if err != nil {
			return failure("ERR Protocol version is not an integer or out of range")
		}
		version, args = protocol(number), args[1:]
	}
	if version != resp2 && version != resp3 {
		return failure("NOPROTO unsupported protocol version")
	}
	for len(args) > 0 {
		var result reply
		switch option := strings.ToLower(args[0]); {
		case option == "auth" && len(args) >= 3:
			result, args = c.logIn(args[1], args[2]), args[3:]
		case option == "setname" && len(args) >= 2:
			result, args = c.setName(args[1]), args[2:]
		default:
			result = failure("ERR Syntax error in HELLO option '%.128s'", args[0])
		}
		if result != ok {
			return result
		}
	}
	if !c.mayAsk() {
		return failure("NOAUTH HELLO must be called with the client already authenticated, or with its AUTH option")
	}
	c.protocol = version
	engine := c.server.Engine()
	return version.fields(
		bulk("server"), bulk(string(engine.Product)),
		bulk("version"), bulk(engine.Version()),
		bulk("proto"), integer(int64(version)),
		bulk("id"), integer(c.id),
		bulk("mode"), bulk("sentinel"),
		bulk("modules"), array(),
	)
}

// client has the subcommands that libraries send about their own connection.
func (c *session) client(args []string) reply {
	if len(args) == 0 {
		return wrongArity("client")
	}
	name := strings.ToLower(args[0])
	arity, exists := map[string]int{"id": 1, "getname": 1, "info": 1, "list": 1, "setname": 2, "setinfo": 3}[name]
	switch {
	case !exists:
		return failure("ERR unknown subcommand '%.128s'. Try CLIENT HELP.", args[0])
	case len(args) != arity:
		return wrongArity("client|" + name)
	case name == "id":
		return integer(c.id)
	case name == "getname" && c.name == "":
		return c.protocol.nullString()
	case name == "getname":
		return bulk(c.name)
	case name == "setname":
		return c.setName(args[1])
	case name == "setinfo":
		return ok
	default: // no client is shown another's connection
		return c.protocol.report(fmt.Sprintf("id=%d addr=%s laddr=%s name=%s db=0 sub=%d psub=%d resp=%d\n",
			c.id, c.socket.RemoteAddr(), c.socket.LocalAddr(), c.name, len(c.channels), len(c.patterns), c.protocol))
	}
}

func (c *session) setName(name string) reply {
	if strings.ContainsFunc(name, func(r rune) bool { return r < '!' || r > '~' }) {
		return failure("ERR Client names cannot contain spaces, newlines or special characters.")
	}
	c.name = name
	return ok
}
