package settings

import (
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// unknownPassword is the ACL rule for a password that nobody knows.
var unknownPassword = "#" + strings.Repeat("0", 64)

// defaultPassword returns the default user's password. It is empty if that user is to have none, or on an error.
func defaultPassword(in Input) (string, error) {
	auth := in.Cluster.Spec.Auth
	switch {
	case auth.NoPassword:
		return "", nil
	case auth.PasswordSecret != nil:
		given := in.Passwords[*auth.PasswordSecret]
		return given.Value, given.Err
	case in.Published.Err != nil:
		return "", in.Published.Err
	case in.Published.Value.Password != "":
		return in.Published.Value.Password, nil
	default:
		return in.Generator.Password(), nil
	}
}

// decideUsers returns the clients' users. The list is valid even beside an error, so that one user's missing Secret
// does not keep another user's revoked password alive.
func decideUsers(in Input, defaultPassword string, before []agentapi.User) ([]agentapi.User, error) {
	// That the clients' Secret belongs to something else is no reason to keep a revoked password either.
	if err := in.Published.Err; err != nil && plan.RefusalReason(err) != plan.NameTaken {
		return before, err
	}
	auth := in.Cluster.Spec.Auth
	users := []agentapi.User{newUser(agentapi.DefaultUser, defaultPassword, agentapi.FullAccess())}
	if auth.NoPassword {
		users[0].Password = agentapi.NoPassword
	}
	var firstErr error
	for _, user := range auth.Users {
		password := in.Passwords[user.PasswordSecret]
		if password.Err != nil && firstErr == nil {
			firstErr = fmt.Errorf("user %s: %w", user.Name, password.Err)
		}
		users = append(users, newUser(user.Name, password.Value, resources.UserRules(in.Cluster, user)))
	}
	users = keepUnreadPasswords(users, before)
	published := agentapi.PasswordRule(in.Published.Value.Password)
	return overlapPasswords(users, before, published, auth.RotationOverlap.Duration, in.Now), firstErr
}

// newUser leaves the user's Password empty if the password could not be read.
func newUser(name, password string, rules []string) agentapi.User {
	user := agentapi.User{Name: name, Rules: rules}
	if password != "" {
		user.Password = agentapi.PasswordRule(password)
	}
	return user
}

func findUser(users []agentapi.User, name string) (agentapi.User, bool) {
	for _, user := range users {
		if user.Name == name {
			return user, true
		}
	}
	return agentapi.User{}, false
}

// keepUnreadPasswords gives each user whose password could not be read the one that it had. A new user is left out.
// One that needed no password is locked out, since the spec no longer asks for an open server.
func keepUnreadPasswords(users, before []agentapi.User) (kept []agentapi.User) {
	for _, user := range users {
		if user.Password == "" {
			old, _ := findUser(before, user.Name)
			user.Password = old.Password
			if old.Password == agentapi.NoPassword {
				user.Password = unknownPassword
			}
		}
		if user.Password != "" {
			kept = append(kept, user)
		}
	}
	return kept
}

// overlapPasswords lets the users' earlier passwords go on working for a while. Published is the rule of the password
// that the clients' Secret still has: its time does not begin to run until it has been replaced there.
func overlapPasswords(
	users, before []agentapi.User, published string, overlap time.Duration, now time.Time,
) []agentapi.User {
	for i := range users {
		user := &users[i]
		old, existed := findUser(before, user.Name)
		if !existed || user.Password == agentapi.NoPassword || old.Password == agentapi.NoPassword {
			continue
		}
		user.Retiring = map[string]time.Time{old.Password: {}}
		maps.Copy(user.Retiring, old.Retiring)
		for password, since := range user.Retiring {
			isPublished := user.Name == agentapi.DefaultUser && password == published
			if since.IsZero() && !isPublished {
				user.Retiring[password] = now
			}
		}
		maps.DeleteFunc(user.Retiring, func(password string, since time.Time) bool {
			hasExpired := !since.IsZero() && now.Sub(since) >= overlap
			return hasExpired || password == user.Password
		})
	}
	return users
}
