package resources

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// noLogin is the rule for a password that nobody knows.
var noLogin = "#" + strings.Repeat("0", 64)

// KeepUnreadPasswords gives each user with an empty Password the one that it had. A new one is left out,
// and one that needed none is shut, since the spec no longer asks for an open server.
func KeepUnreadPasswords(users, before []agentapi.User) []agentapi.User {
	for _, old := range before {
		if old.Password == agentapi.NoPassword {
			old.Password = noLogin
		}
		if i := slices.IndexFunc(users, func(user agentapi.User) bool { return user.Name == old.Name }); i >= 0 {
			users[i].Password = cmp.Or(users[i].Password, old.Password)
		}
	}
	return slices.DeleteFunc(users, func(user agentapi.User) bool { return user.Password == "" })
}

// OverlapPasswords gives the users the passwords that they had before, for as long as those still work. Published is
// the rule of the password that clients are still told to use: its overlap does not begin until that ends.
func OverlapPasswords(users, before []agentapi.User, published string, overlap time.Duration, now time.Time) []agentapi.User {
	for i := range users {
		user := &users[i]
		j := slices.IndexFunc(before, func(old agentapi.User) bool { return old.Name == user.Name })
		if j < 0 || user.Password == agentapi.NoPassword || before[j].Password == agentapi.NoPassword {
			continue
		}
		user.Retiring = map[string]time.Time{before[j].Password: {}}
		maps.Copy(user.Retiring, before[j].Retiring)
		for password, since := range user.Retiring {
			if since.IsZero() && (password != published || user.Name != agentapi.DefaultUser) {
				user.Retiring[password] = now
			}
		}
		maps.DeleteFunc(user.Retiring, func(password string, since time.Time) bool {
			return password == user.Password || !since.IsZero() && now.Sub(since) >= overlap
		})
	}
	return users
}

// Rollout is how far the replacement of a CA may go on.
type Rollout struct {
	// Applied is whether every node has the current settings.
	Applied bool
	// Notice is how long clients get to learn of a new CA before its certificate is presented, and
	// Overlap how long the old CA stays trusted after that.
	Notice, Overlap time.Duration
	Now             time.Time
}

// NextTLS returns the next step from what the nodes have to what is wanted. Nodes take a change up one by
// one, so a new CA takes three: trust both, present its certificate, drop the old one.
func NextTLS(have *agentapi.TLS, want agentapi.TLS, r Rollout) agentapi.TLS {
	if have == nil {
		return want
	}
	next := *have
	next.RequireClientCertificates = want.RequireClientCertificates
	both, waited := pki.Bundle(have.CA, want.CA), r.Now.Sub(have.Since)
	switch {
	case both != have.CA:
		next.CA, next.Since = both, r.Now
	case have.CA == want.CA:
		next = want
	case !r.Applied:
	case have.Cert != want.Cert && waited >= r.Notice:
		next.Cert, next.Key, next.Since = want.Cert, want.Key, r.Now
	case have.Cert == want.Cert && waited >= r.Overlap:
		next = want
	}
	return next
}
