package controllers

import (
	"context"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

func pairIn(secret *corev1.Secret) pki.Pair {
	return pki.Pair{Cert: string(secret.Data[agentapi.CertFile]), Key: string(secret.Data[agentapi.KeyFile])}
}

// certificates returns the TLS settings that the nodes should have next, and adds the clients' part to access.
func (p *pass) certificates(ctx context.Context, outsideHosts []string, access *resources.Access) (*agentapi.TLS, error) {
	spec := p.rc.Spec.TLS
	if spec == nil {
		return nil, nil
	}
	var have *agentapi.TLS
	if p.settings != nil {
		have = p.settings.TLS
	}
	rollout := resources.Rollout{Applied: p.isApplied(), Overlap: p.overlap(), Now: time.Now()}
	var want agentapi.TLS
	var err error
	if spec.SecretName != "" {
		want, err = p.givenCertificate(ctx, spec.SecretName)
	} else {
		rollout.Notice = p.overlap() // clients can learn of our CA only from us
		want, err = p.issuedCertificate(ctx, have, outsideHosts, access)
	}
	if err != nil {
		return nil, err
	}
	want.RequireClientCertificates = spec.RequireClientCertificates
	next := resources.NextTLS(have, want, rollout)
	if access.CA = next.CA; next.Cert != want.Cert {
		p.waits = append(p.waits, plan.Finding{Reason: plan.Configuring, Patient: true,
			Message: "waiting for nodes and clients to trust the new CA before its certificate is presented"})
	}
	return &next, nil
}

func (p *pass) givenCertificate(ctx context.Context, name string) (agentapi.TLS, error) {
	secret, err := p.readSecret(ctx, p.rc.Namespace, name, agentapi.CertFile, agentapi.KeyFile, agentapi.CAFile)
	if err != nil {
		return agentapi.TLS{}, err
	}
	pair, ca := pairIn(secret), pki.Bundle(string(secret.Data[agentapi.CAFile]))
	if err := pair.Check(ca, time.Now()); err != nil {
		return agentapi.TLS{}, refusal{reasonCertificateUnusable, fmt.Errorf("the certificate in Secret %s is not rolled out: %w", name, err)}
	}
	return agentapi.TLS{Cert: pair.Cert, Key: pair.Key, CA: ca}, nil
}

// issuedCertificate keeps the certificates that are in use while they serve, and issues those that do not.
func (p *pass) issuedCertificate(ctx context.Context, have *agentapi.TLS, outsideHosts []string, access *resources.Access) (agentapi.TLS, error) {
	ca, err := p.ensureCA(ctx)
	if err != nil {
		return agentapi.TLS{}, err
	}
	renewed := func(pair pki.Pair, name string, hosts ...string) (pki.Pair, error) {
		if now := time.Now(); pair.IsDue(now) || pair.Check(ca.Cert, now) != nil || !pair.Covers(hosts...) {
			return ca.Issue(name, hosts, now)
		}
		return pair, nil
	}
	var node pki.Pair
	if have != nil {
		node = pki.Pair{Cert: have.Cert, Key: have.Key}
	}
	service, pods, domain := resources.ServiceHost(p.rc), "*."+resources.PodDomain(p.rc), "."+p.ClusterDomain
	hosts := append([]string{p.rc.Name, p.rc.Name + "." + p.rc.Namespace, service, service + domain, pods, pods + domain, "localhost", "127.0.0.1"}, outsideHosts...)
	if node, err = renewed(node, p.rc.Name, hosts...); err != nil {
		return agentapi.TLS{}, err
	}
	want := agentapi.TLS{Cert: node.Cert, Key: node.Key, CA: ca.Cert}
	if p.isAuthSecretGiven() {
		return want, nil
	}
	published := &corev1.Secret{}
	if _, err := p.fetch(ctx, resources.AuthSecretName(p.rc.Name), published); err != nil {
		return want, err
	}
	// Clients keep their certificate for as long as any node may not trust the CA of a new one.
	if access.Client = pairIn(published); have == nil || have.Cert == want.Cert || access.Client.Cert == "" {
		access.Client, err = renewed(access.Client, p.rc.Name+"-client")
	}
	return want, err
}

func (p *pass) ensureCA(ctx context.Context) (ca pki.Pair, err error) {
	secret := &corev1.Secret{}
	if _, err := p.fetch(ctx, resources.CASecretName(p.rc.Name), secret); err != nil {
		return ca, err
	}
	if ca = pairIn(secret); ca.IsDue(time.Now()) {
		if ca, err = pki.NewCA(resources.CASecretName(p.rc.Name), time.Now()); err != nil {
			return ca, err
		}
	}
	_, err = ensure(ctx, p, resources.CASecret(p.rc, ca), copySecret)
	return ca, err
}

// withholdUncertified keeps an address from being announced before the nodes' certificate covers it. A new
// certificate has to wait while a CA is being replaced.
func withholdUncertified(endpoints, before map[string]agentapi.Endpoint, tls *agentapi.TLS) {
	for pod, endpoint := range endpoints {
		if (pki.Pair{Cert: tls.Cert}).Covers(endpoint.Host) {
			continue
		}
		delete(endpoints, pod)
		if earlier, had := before[pod]; had {
			endpoints[pod] = earlier
		}
	}
}
