package pki

import (
	"crypto/x509"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestCheckNamesWhatIsWrong(t *testing.T) {
	now := time.Now()
	ca, other := must(NewCA("ca", now.AddDate(-1, 0, 0))), must(NewCA("ca", now))
	leaf := must(ca.Issue("leaf", nil, now))
	serverOnly := must(sign(&x509.Certificate{NotAfter: now.Add(time.Hour), ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}}, new(must(ca.parse()))))
	for want, pair := range map[string]Pair{
		"":                  leaf,
		"does not match":    {leaf.Cert, ca.Key},
		"expired at":        must(ca.Issue("leaf", nil, now.AddDate(0, -6, 0))),
		"unknown authority": must(other.Issue("leaf", nil, now)),
		"client auth":       serverOnly,
		"PEM":               {"text", "text"},
	} {
		if err := pair.Check(ca.Cert, now); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCertificateIsDueInItsLastThird(t *testing.T) {
	now := time.Now()
	leaf := must(must(NewCA("ca", now)).Issue("leaf", []string{"*.nodes", "192.0.2.1"}, now))
	if leaf.IsDue(now.AddDate(0, 0, 59)) || !leaf.IsDue(now.AddDate(0, 0, 61)) || !(Pair{}).IsDue(now) {
		t.Error("a certificate of 90 days is not due after 60")
	}
	if !leaf.Covers("*.nodes", "a.nodes", "192.0.2.1") || leaf.Covers("nodes") {
		t.Error("it does not cover exactly its hosts")
	}
}
