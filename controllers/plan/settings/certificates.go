package settings

import (
	"fmt"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// CAStep is what to do with the Secret of the operator's own CA.
type CAStep int

// The steps.
const (
	// NoCA is for a cluster that needs none, or whose Secret could not be read.
	NoCA CAStep = iota
	KeepCA
	// NewCA replaces one that is missing, damaged or old. Nothing is issued until a later pass has found it stored.
	NewCA
)

// IssuesCertificates reports whether the operator is a cluster's CA.
func IssuesCertificates(rc *v1.RedisCluster) bool {
	return rc.Spec.TLS != nil && rc.Spec.TLS.SecretName == ""
}

type tlsDecision struct {
	// decided is false if settings are the stored ones, because the next could not be worked out.
	decided  bool
	settings *agentapi.TLS
	// client is the certificate for the clients' Secret, if the operator issues one.
	client pki.Pair
	ca     CAStep
	// isRotatingCA is whether an old CA is still trusted.
	isRotatingCA bool
	waits        []plan.Finding
}

// decideTLS returns the certificate and the CAs that the nodes should have next.
func decideTLS(in Input, outsideHosts []string) (tlsDecision, error) {
	spec := in.Cluster.Spec.TLS
	if spec == nil {
		return tlsDecision{decided: true}, nil
	}
	var d tlsDecision
	if !in.isNew() {
		d.settings = in.Stored.Value.TLS
	}
	pace := rollout{applied: in.Applied, overlap: in.Cluster.Spec.Auth.RotationOverlap.Duration, now: in.Now}
	var want agentapi.TLS
	var err error
	switch {
	case !IssuesCertificates(in.Cluster):
		want, err = givenCertificate(in)
	case in.CA.Err != nil:
		err = in.CA.Err
	case in.CA.Value.NeedsRenewal(in.Now):
		d.ca = NewCA
		d.waits = append(d.waits, waitFor("waiting for a new CA to be stored"))
		return d, nil
	default:
		d.ca = KeepCA
		pace.notice = pace.overlap // clients can learn of this CA only from their Secret
		want, d.client, err = issuedCertificates(in, d.settings, outsideHosts)
	}
	if err != nil {
		return d, err
	}
	want.RequireClientCertificates = spec.RequireClientCertificates
	next := nextTLS(d.settings, want, pace)
	if next.Cert != want.Cert {
		waiting := waitFor("waiting for nodes and clients to trust the new CA before its certificate is presented")
		waiting.NeverStalls = true
		d.waits = append(d.waits, waiting)
	}
	d.settings = &next
	d.isRotatingCA = next.CA != want.CA
	d.decided = true
	return d, nil
}

func pairOf(tls agentapi.TLS) pki.Pair { return pki.Pair{Cert: tls.Cert, Key: tls.Key} }

// givenCertificate returns the user's certificate, unless nodes could not use it with each other.
func givenCertificate(in Input) (agentapi.TLS, error) {
	if in.Certificate.Err != nil {
		return agentapi.TLS{}, in.Certificate.Err
	}
	given := in.Certificate.Value
	given.CA = pki.Bundle(given.CA)
	if err := pairOf(given).Check(given.CA, in.Now); err != nil {
		err = fmt.Errorf("the certificate in Secret %s is not rolled out: %w", in.Cluster.Spec.TLS.SecretName, err)
		return agentapi.TLS{}, plan.Refuse(plan.CertificateUnusable, err)
	}
	return given, nil
}

// issuedCertificates returns the nodes' certificate and the clients'. Each is the one in use for as long as that
// serves.
func issuedCertificates(in Input, have *agentapi.TLS, outsideHosts []string) (agentapi.TLS, pki.Pair, error) {
	var current pki.Pair
	if have != nil {
		current = pairOf(*have)
	}
	hosts := append(insideHosts(in.Cluster, in.ClusterDomain), outsideHosts...)
	node, err := renewed(in, current, in.Cluster.Name, hosts)
	if err != nil {
		return agentapi.TLS{}, pki.Pair{}, err
	}
	want := agentapi.TLS{Cert: node.Cert, Key: node.Key, CA: in.CA.Value.Cert}
	if !PublishesAccess(in.Cluster) || in.Published.Err != nil {
		return want, pki.Pair{}, in.Published.Err
	}
	// Clients keep their certificate for as long as some node may not trust the CA of a new one.
	clientPair := in.Published.Value.Client
	nodesTrustCA := have == nil || have.Cert == want.Cert
	if nodesTrustCA || clientPair.Cert == "" {
		clientPair, err = renewed(in, clientPair, in.Cluster.Name+"-client", nil)
	}
	return want, clientPair, err
}

// insideHosts returns the names by which clients inside Kubernetes, or behind a port-forward, reach the nodes.
func insideHosts(rc *v1.RedisCluster, clusterDomain string) []string {
	var hosts []string
	for _, service := range resources.ClientServices(rc) {
		qualified := service.Name + "." + rc.Namespace
		hosts = append(hosts, service.Name, qualified, qualified+".svc", qualified+".svc."+clusterDomain)
	}
	pods := "*." + resources.PodDomain(rc)
	return append(hosts, pods, pods+"."+clusterDomain, "localhost", "127.0.0.1")
}

// renewed returns the pair itself, unless it is old, is from another CA or lacks one of the hosts.
func renewed(in Input, pair pki.Pair, name string, hosts []string) (pki.Pair, error) {
	ca := in.CA.Value
	if !pair.NeedsRenewal(in.Now) && pair.Check(ca.Cert, in.Now) == nil && pair.Covers(hosts...) {
		return pair, nil
	}
	return in.Generator.Certificate(ca, name, hosts, in.Now)
}

// rollout is how far the replacement of a CA may go on.
type rollout struct {
	// applied is whether every node has the stored settings.
	applied bool
	// notice is how long clients get to learn of a new CA before its certificate is presented, and overlap how long
	// the old CA stays trusted after that.
	notice, overlap time.Duration
	now             time.Time
}

// nextTLS returns the next step from what the nodes have to what is wanted. Nodes take a change up one by one, so a
// new CA takes three steps: trust both CAs, present the new certificate, drop the old CA.
func nextTLS(have *agentapi.TLS, want agentapi.TLS, r rollout) agentapi.TLS {
	if have == nil {
		return want
	}
	next := *have
	next.RequireClientCertificates = want.RequireClientCertificates
	bothCAs := pki.Bundle(have.CA, want.CA)
	waited := r.now.Sub(have.Since)
	switch {
	case bothCAs != have.CA:
		next.CA = bothCAs
		next.Since = r.now
	case have.CA == want.CA:
		return want
	case r.applied && have.Cert != want.Cert && waited >= r.notice:
		next.Cert, next.Key = want.Cert, want.Key
		next.Since = r.now
	case r.applied && have.Cert == want.Cert && waited >= r.overlap:
		return want
	}
	return next
}
