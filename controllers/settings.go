package controllers

import (
	"cmp"
	"context"
	"crypto/rand"

	corev1 "k8s.io/api/core/v1"

	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

func (p *pass) loadSettings(ctx context.Context) error {
	secret := &corev1.Secret{}
	exists, err := p.fetch(ctx, resources.NodesName(p.rc.Name), secret)
	// A Secret that has been damaged is written anew, and the agents take up its new passwords.
	if settings, damage := agentapi.ParseSettings(secret.Data[agentapi.SettingsFile]); exists && damage == nil {
		p.settings = &settings
	}
	return err
}

// isApplied reports whether every node was last seen with the settings that are stored.
func (p *pass) isApplied() bool { return p.settings != nil && p.memo.configured == p.settings.Revision }

// ensureSettings writes what the agents should apply next. A part that cannot be worked out stays as it
// was, so that one mistake holds up no other change. A new cluster starts only with all of them.
func (p *pass) ensureSettings(ctx context.Context) error {
	before := agentapi.Settings{Passwords: agentapi.Passwords{Operator: rand.Text(), Replication: rand.Text(), Migration: rand.Text(), Metrics: rand.Text()}}
	if p.settings != nil {
		before = *p.settings
	}
	complete := true
	failed := func(err error) bool {
		p.note(err)
		complete = complete && err == nil
		return err != nil
	}
	next, err := resources.BaseSettings(p.rc)
	if err != nil && failed(refusal{reasonInvalidSpec, err}) {
		next = before
	}
	var access resources.Access
	var passwordErr, tlsErr error
	if access.Password, passwordErr = p.defaultPassword(ctx); !failed(passwordErr) && p.generatesPassword() {
		access.Password = cmp.Or(access.Password, rand.Text())
	}
	endpoints, hosts := p.endpoints(ctx, before.Announce)
	if next.TLS, tlsErr = p.certificates(ctx, hosts, &access); failed(tlsErr) {
		next.TLS = before.TLS
	}
	p.access = p.completeAccess(ctx, access, next.TLS, passwordErr, tlsErr)
	next.Users, err = p.users(ctx, access.Password, before.Users)
	failed(err)
	if next.TLS != nil && p.rc.Spec.TLS.SecretName == "" {
		withholdUncertified(endpoints, before.Announce.Endpoints, next.TLS)
	}
	next.Passwords, next.Announce = before.Passwords, p.announce(endpoints, next.TLS, before.Announce)
	next.Restoring = p.awaitsData()
	if next.Restoring { // a replica that falls behind must not fail the restore, which waits for every replica at its end
		next.Config = next.Config.WithoutMinReplicas()
	}
	if !complete && p.settings == nil {
		return nil
	}
	if err = p.storeSettings(ctx, next); err != nil {
		p.access = nil // the nodes will not hear of it
	}
	return err
}

func (p *pass) storeSettings(ctx context.Context, settings agentapi.Settings) error {
	// A generated password is kept only in the clients' Secret, so that comes first.
	if err := p.publishAccess(ctx, p.settings == nil || p.generatesPassword()); err != nil {
		return err
	}
	// The random passwords in it keep the digest from giving the users' away.
	settings.Revision = ""
	settings.Revision = resources.Digest(settings)
	if _, err := ensure(ctx, p, resources.NodesSecret(p.rc, settings), copySecret); err != nil {
		return err
	}
	p.settings = &settings
	return nil
}

func copySecret(to, from *corev1.Secret) { to.Data = from.Data }
