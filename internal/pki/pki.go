// Package pki issues and checks certificates. Everything goes in and out as PEM.
package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"
)

// The lives of what the operator issues. Each is replaced when a third of it is left.
const (
	caLife   = 10 * 365 * 24 * time.Hour
	leafLife = 90 * 24 * time.Hour
	// skew lets machines whose clocks are behind accept a new certificate.
	skew = time.Hour
)

// Pair is a certificate, followed by any intermediates, and its key.
type Pair struct{ Cert, Key string }

// NewCA returns a self-signed CA.
func NewCA(name string, now time.Time) (Pair, error) {
	return sign(&x509.Certificate{
		// Unique, because OpenSSL tries only the first trusted CA of a name.
		Subject: pkix.Name{CommonName: name, SerialNumber: rand.Text()},
		IsCA:    true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
		NotBefore: now.Add(-skew), NotAfter: now.Add(caLife),
	}, nil)
}

// Issue returns a certificate for clients and servers, for hosts that are names or IP addresses.
func (p Pair) Issue(name string, hosts []string, now time.Time) (Pair, error) {
	ca, err := p.parse()
	if err != nil {
		return Pair{}, fmt.Errorf("read the CA: %w", err)
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, KeyUsage: x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		NotBefore:   now.Add(-skew), NotAfter: now.Add(leafLife),
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return sign(template, &ca)
}

func sign(template *x509.Certificate, ca *tls.Certificate) (Pair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Pair{}, err
	}
	if ca == nil {
		ca = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, ca.Leaf, key.Public(), ca.PrivateKey)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	return Pair{encode("CERTIFICATE", certDER), encode("PRIVATE KEY", keyDER)}, errors.Join(certErr, keyErr)
}

func encode(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func (p Pair) parse() (tls.Certificate, error) { return tls.X509KeyPair([]byte(p.Cert), []byte(p.Key)) }

// Expiry returns when the certificate expires, or the zero time if there is none.
func (p Pair) Expiry() time.Time {
	if chain := certificates(p.Cert); len(chain) > 0 {
		return chain[0].NotAfter
	}
	return time.Time{}
}

// IsDue reports whether a pair is unreadable, or in the last third of its life.
func (p Pair) IsDue(now time.Time) bool {
	parsed, err := p.parse()
	return err != nil || parsed.Leaf.NotAfter.Sub(now) < parsed.Leaf.NotAfter.Sub(parsed.Leaf.NotBefore)/3
}

// Covers reports whether the certificate is valid for all the hosts.
func (p Pair) Covers(hosts ...string) bool {
	chain := certificates(p.Cert)
	return len(chain) > 0 && !slices.ContainsFunc(hosts, func(host string) bool {
		return chain[0].VerifyHostname(strings.Replace(host, "*", "any", 1)) != nil
	})
}

// Check returns why nodes that trust the CAs could not use the pair with each other, or nil.
func (p Pair) Check(cas string, now time.Time) error {
	if _, err := p.parse(); err != nil {
		return err
	}
	chain := certificates(p.Cert)
	if now.After(chain[0].NotAfter) { // the verifier's own words change with the time
		return fmt.Errorf("the certificate expired at %s", chain[0].NotAfter.UTC().Format(time.RFC3339))
	}
	if err := VerifyChain(chain, cas, x509.ExtKeyUsageServerAuth, now); err != nil {
		return err
	}
	if VerifyChain(chain, cas, x509.ExtKeyUsageClientAuth, now) != nil {
		return errors.New("nodes connect to each other with this certificate, so its usages must include client auth")
	}
	return nil
}

// VerifyChain checks that a chain, which starts with the leaf, leads to one of the CAs.
func VerifyChain(chain []*x509.Certificate, cas string, usage x509.ExtKeyUsage, now time.Time) error {
	options := x509.VerifyOptions{Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{usage}, CurrentTime: now}
	// OpenSSL trusts only a chain that ends in a self-signed certificate.
	for _, ca := range certificates(cas) {
		if slices.Equal(ca.RawIssuer, ca.RawSubject) {
			options.Roots.AddCert(ca)
		} else {
			options.Intermediates.AddCert(ca)
		}
	}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	_, err := chain[0].Verify(options)
	return err
}

// Bundle returns the certificates of all the texts, each once.
func Bundle(texts ...string) string {
	var blocks []string
	for _, cert := range certificates(strings.Join(texts, "\n")) {
		blocks = append(blocks, encode("CERTIFICATE", cert.Raw))
	}
	slices.Sort(blocks)
	return strings.Join(slices.Compact(blocks), "")
}

func certificates(text string) (all []*x509.Certificate) {
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		if cert, err := x509.ParseCertificate(block.Bytes); err == nil {
			all = append(all, cert)
		}
	}
	return all
}
