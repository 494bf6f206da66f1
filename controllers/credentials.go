package controllers

import (
	"context"
	"errors"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// defaultPassword reads the default user's password. It is empty if there is to be none, or one is still to be generated.
func (p *pass) defaultPassword(ctx context.Context) (string, error) {
	switch auth := p.rc.Spec.Auth; {
	case auth.NoPassword:
		return "", nil
	case auth.PasswordSecret != nil:
		return p.readPassword(ctx, *auth.PasswordSecret)
	default:
		return p.publishedPassword(ctx)
	}
}

func (p *pass) generatesPassword() bool {
	return p.rc.Spec.Auth.PasswordSecret == nil && !p.rc.Spec.Auth.NoPassword
}

// isAuthSecretGiven reports whether the user's own Secret has the name of the one for clients.
func (p *pass) isAuthSecretGiven() bool {
	given := p.rc.Spec.Auth.PasswordSecret
	return given != nil && given.Name == resources.AuthSecretName(p.rc.Name)
}

// publishAccess writes the clients' Secret if it is time: a password that nodes do not accept yet is no use.
func (p *pass) publishAccess(ctx context.Context, due bool) error {
	if !due || p.access == nil || p.isAuthSecretGiven() {
		return nil
	}
	_, err := ensure(ctx, p, resources.AuthSecret(p.rc, *p.access), func(to, from *corev1.Secret) {
		// An edit since this pass read the generated password is a rotation, which the next takes up.
		if now := agentapi.SecretText(to.Data[resources.PasswordKey]); !p.generatesPassword() || now == "" || now == p.access.Password {
			copySecret(to, from)
		}
	})
	return err
}

// publishedPassword returns the password that the operator has put in the clients' Secret, or "".
func (p *pass) publishedPassword(ctx context.Context) (string, error) {
	if p.isAuthSecretGiven() {
		return "", nil
	}
	secret := &corev1.Secret{}
	if ours, err := p.fetch(ctx, resources.AuthSecretName(p.rc.Name), secret); !ours {
		return "", err
	}
	return agentapi.SecretText(secret.Data[resources.PasswordKey]), nil
}

// completeAccess keeps the part that could not be worked out as it is published, so that clients still
// learn of changes to the other. It returns nil if there is nothing to go by.
func (p *pass) completeAccess(ctx context.Context, access resources.Access, tls *agentapi.TLS, passwordErr, tlsErr error) *resources.Access {
	if passwordErr != nil {
		if access.Password, _ = p.publishedPassword(ctx); access.Password == "" {
			return nil
		}
	}
	if tlsErr != nil {
		published := &corev1.Secret{}
		if _, err := p.fetch(ctx, resources.AuthSecretName(p.rc.Name), published); err != nil || tls == nil {
			return nil
		}
		access.CA, access.Client = tls.CA, pairIn(published)
	}
	return &access
}

// users returns the clients' users, with the passwords that they had before where those still work. The
// list holds beside an error too, so that one user's missing Secret keeps no other's access alive.
func (p *pass) users(ctx context.Context, defaultPassword string, before []agentapi.User) (users []agentapi.User, unread error) {
	add := func(name, password string, rules []string) {
		if users = append(users, agentapi.User{Name: name, Rules: rules}); password != "" {
			users[len(users)-1].Password = agentapi.PasswordRule(password)
		}
	}
	if add(agentapi.DefaultUser, defaultPassword, agentapi.FullAccess()); p.rc.Spec.Auth.NoPassword {
		users[0].Password = agentapi.NoPassword
	}
	for _, user := range p.rc.Spec.Auth.Users {
		password, err := p.readPassword(ctx, user.PasswordSecret)
		if add(user.Name, password, resources.UserRules(user)); err != nil && unread == nil {
			unread = fmt.Errorf("user %s: %w", user.Name, err)
		}
	}
	users = resources.KeepUnreadPasswords(users, before)
	published, err := p.publishedPassword(ctx)
	if err != nil && !errors.Is(err, errNotOurs) { // publishing reports that one, and it must not keep a revoked password alive
		return before, err
	}
	return resources.OverlapPasswords(users, before, agentapi.PasswordRule(published), p.overlap(), time.Now()), unread
}

func (p *pass) overlap() time.Duration { return p.rc.Spec.Auth.RotationOverlap.Duration }

// readSecret reads a user's Secret, which must have the keys. It bypasses the cache, which would otherwise have to hold them all.
func (s store) readSecret(ctx context.Context, namespace, name string, keys ...string) (*corev1.Secret, error) {
	secret := &corev1.Secret{}
	if err := s.live.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, secret); apierrors.IsNotFound(err) {
		return nil, refusal{reasonSecretUnusable, fmt.Errorf("there is no Secret %s", name)}
	} else if err != nil {
		return nil, err
	}
	for _, key := range keys {
		if agentapi.SecretText(secret.Data[key]) == "" {
			return nil, refusal{reasonSecretUnusable, fmt.Errorf("the key %s of Secret %s is missing or empty", key, name)}
		}
	}
	return secret, nil
}

func (p *pass) readPassword(ctx context.Context, source v1.SecretKey) (string, error) {
	secret, err := p.readSecret(ctx, p.rc.Namespace, source.Name, source.Key)
	if err != nil {
		return "", err
	}
	return agentapi.SecretText(secret.Data[source.Key]), nil
}
