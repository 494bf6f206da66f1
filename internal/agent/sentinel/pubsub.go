package sentinel

import (
	"context"
	"path"
	"slices"
	"strings"
)

// The limits on what one client subscribes to.
const (
	maxSubscriptions = 64
	maxChannelBytes  = 128
)

type message struct{ channel, payload string }

// isOnlyListening reports whether the client has subscribed in RESP2, where it cannot tell a reply from a message.
func (c *session) isOnlyListening() bool { return c.protocol == resp2 && c.countSubscriptions() > 0 }

func isForListeners(command string) bool {
	return slices.Contains([]string{"ping", "subscribe", "psubscribe", "unsubscribe", "punsubscribe"}, command)
}

func (c *session) countSubscriptions() int { return len(c.channels) + len(c.patterns) }

// subscriptions returns the list that a command such as PSUBSCRIBE changes.
func (c *session) subscriptions(command string) *[]string {
	if strings.HasPrefix(command, "p") {
		return &c.patterns
	}
	return &c.channels
}

func (c *session) subscribe(command string, names []string) (confirmations reply) {
	isTooLong := func(name string) bool { return len(name) > maxChannelBytes }
	switch {
	case len(names) == 0:
		return wrongArity(command)
	case c.countSubscriptions()+len(names) > maxSubscriptions || slices.ContainsFunc(names, isTooLong):
		return failure("ERR a client may have %d subscriptions, of up to %d bytes", maxSubscriptions, maxChannelBytes)
	}
	list := c.subscriptions(command)
	for _, name := range names {
		if !slices.Contains(*list, name) {
			*list = append(*list, name)
		}
		confirmations += c.confirm(command, bulk(name))
	}
	return confirmations
}

func (c *session) unsubscribe(command string, names []string) (confirmations reply) {
	list := c.subscriptions(command)
	if len(names) == 0 {
		names = slices.Clone(*list)
	}
	if len(names) == 0 {
		return c.confirm(command, c.protocol.nullString())
	}
	for _, name := range names {
		*list = slices.DeleteFunc(*list, func(other string) bool { return other == name })
		confirmations += c.confirm(command, bulk(name))
	}
	return confirmations
}

func (c *session) confirm(command string, name reply) reply {
	return c.protocol.push(bulk(command), name, integer(int64(c.countSubscriptions())))
}

// publish never waits. A client that is so far behind is disconnected, and then asks for the primary anew.
func (c *session) publish(m message) {
	select {
	case c.published <- m:
	default:
		c.socket.Close()
	}
}

func (c *session) keepDelivering(ctx context.Context) {
	for {
		select {
		case m := <-c.published:
			c.respond(func() reply { return c.deliveries(m) })
		case <-ctx.Done():
			return
		}
	}
}

// deliveries returns a message once for each subscription that it matches.
func (c *session) deliveries(m message) (all reply) {
	if slices.Contains(c.channels, m.channel) {
		all += c.protocol.push(bulk("message"), bulk(m.channel), bulk(m.payload))
	}
	for _, pattern := range c.patterns {
		if matches, _ := path.Match(pattern, m.channel); matches { // a malformed pattern matches nothing
			all += c.protocol.push(bulk("pmessage"), bulk(pattern), bulk(m.channel), bulk(m.payload))
		}
	}
	return all
}
