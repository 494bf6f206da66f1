package controllers

import (
	"cmp"
	"context"
	"crypto/rand"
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

// defaultPassword reads the default user's password, or generates it. It is empty if there is to be none.
func (p *pass) defaultPassword(ctx context.Context) (string, error) {
	switch auth := p.rc.Spec.Auth; {
	case auth.NoPassword:
		return "", nil
	case auth.PasswordSecret != nil:
		return p.readPassword(ctx, *auth.PasswordSecret)
	}
	published, err := p.publishedPassword(ctx)
	return cmp.Or(published, rand.Text()), err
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

// users returns the clients' users, with the passwords that they had before where those still work.
func (p *pass) users(ctx context.Context, defaultPassword string, before []agentapi.User) ([]agentapi.User, error) {
	users := []agentapi.User{{Name: agentapi.DefaultUser, Password: agentapi.PasswordRule(defaultPassword), Rules: agentapi.FullAccess()}}
	if p.rc.Spec.Auth.NoPassword {
		users[0].Password = agentapi.NoPassword
	}
	for _, user := range p.rc.Spec.Auth.Users {
		password, err := p.readPassword(ctx, user.PasswordSecret)
		if err != nil {
			return nil, fmt.Errorf("user %s: %w", user.Name, err)
		}
		users = append(users, agentapi.User{Name: user.Name, Password: agentapi.PasswordRule(password), Rules: resources.UserRules(user)})
	}
	if len(before) == 0 {
		return users, nil
	}
	published, err := p.publishedPassword(ctx)
	if errors.Is(err, errNotOurs) { // publishing reports it, and it must not keep a revoked password alive
		err = nil
	}
	return resources.OverlapPasswords(users, before, agentapi.PasswordRule(published), p.overlap(), time.Now()), err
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
