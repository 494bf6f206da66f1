//go:build e2e && testbed

// These tests need the cluster's DNS, which they can reach only on the testbed.

package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// dnsClient returns a client that connects by DNS name, and checks each node's certificate against the name that
// it dialled. Like an application, it reads the clients' Secret when it connects.
func (c *cluster) dnsClient() *redis.ClusterClient {
	options := c.livePasswordOptions()
	options.Addrs = []string{string(c.secret("cache-auth")["host"]) + ":6379"}
	options.Dialer = func(ctx context.Context, network, addr string) (net.Conn, error) {
		dialer := &tls.Dialer{NetDialer: &net.Dialer{Timeout: time.Second}, Config: c.tlsConfig()}
		return dialer.DialContext(ctx, network, addr)
	}
	return c.connect(options)
}

// checkPresented fails unless every node presents a certificate that the CA has signed. It returns the last node's.
func (c *cluster) checkPresented(ca string) (leaf *x509.Certificate, err error) {
	for _, pod := range c.pods() {
		config := c.tlsConfig()
		config.ServerName = pod.Name + ".cache-nodes." + c.namespace + ".svc"
		config.RootCAs = x509.NewCertPool()
		config.RootCAs.AppendCertsFromPEM([]byte(ca))
		conn, err := (&tls.Dialer{Config: config}).DialContext(c.ctx, "tcp", pod.Status.PodIP+":6379")
		if err != nil {
			return nil, fmt.Errorf("%s: %w", pod.Name, err)
		}
		leaf = conn.(*tls.Conn).ConnectionState().PeerCertificates[0]
		_ = conn.Close()
	}
	return leaf, nil
}

// awaitOnlyCA waits until the clients' Secret trusts this CA alone, the nodes use it, and the cluster is Ready.
func (c *cluster) awaitOnlyCA(ca string) {
	c.t.Helper()
	eventually(c.t, func() error {
		if trusted := string(c.secret("cache-auth")["ca.crt"]); trusted != ca {
			return fmt.Errorf("%d CAs are trusted", strings.Count(trusted, "BEGIN"))
		}
		_, err := c.checkPresented(ca)
		return errors.Join(err, checkReady(c.get()))
	})
}

// awaitRenewal puts a certificate that is valid but old into one of the operator's Secrets, and returns the
// certificate that replaces it.
func (c *cluster) awaitRenewal(secret string, aged pki.Pair) (cert string) {
	c.t.Helper()
	patch := fmt.Sprintf(`{"stringData": {"tls.crt": %q, "tls.key": %q}}`, aged.Cert, aged.Key)
	c.kubectl("patch", "secret", secret, "--patch", patch)
	eventually(c.t, func() error {
		cert = string(c.secret(secret)["tls.crt"])
		if cert == aged.Cert {
			return fmt.Errorf("the certificate in %s has not been renewed", secret)
		}
		return nil
	})
	return cert
}

func TestIssuedCertificates(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-8.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 1, tls: {}, auth: {rotationOverlap: 3s}")
			load := c.startLoadWith(c.dnsClient())
			wantNoRestart := c.noRestartCheck()
			slotMap := c.command("cache-0-0", "CLUSTER", "SLOTS")
			wantContains(t, slotMap, "[cache-0-0.cache-nodes."+c.namespace+".svc.cluster.local 6379")
			wantContains(t, fmt.Sprint(c.tryEdit("tls: null")), "cannot be turned on or off")

			c.edit("tls: {requireClientCertificates: true}")
			c.awaitReady()
			anonymous := c.options()
			anonymous.TLSConfig.GetClientCertificate = nil
			stranger := redis.NewClient(&redis.Options{
				Addr:       anonymous.Addrs[0],
				TLSConfig:  anonymous.TLSConfig,
				Password:   anonymous.Password,
				MaxRetries: -1,
			})
			if err := errors.Join(stranger.Ping(c.ctx).Err(), stranger.Close()); err == nil {
				t.Error("a client with no certificate got in")
			}

			caSecret := c.secret("cache-ca")
			ca := pki.Pair{Cert: string(caSecret["tls.crt"]), Key: string(caSecret["tls.key"])}
			agedLeaf, leafErr := ca.Issue("aged", nil, time.Now().AddDate(0, 0, -70))
			agedCA, caErr := pki.NewCA("aged", time.Now().AddDate(-8, 0, 0))
			must(t, errors.Join(leafErr, caErr))
			c.awaitRenewal("cache-auth", agedLeaf)
			c.awaitOnlyCA(c.awaitRenewal("cache-ca", agedCA))
			wantNoRestart()
			c.edit("shards: 2") // new links, replication and migration, all with the new CA
			c.awaitReady()
			load.wantUndisturbed()
		})
	}
}

func TestLongGivenCertificates(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	issue := func(ca pki.Pair, at time.Time) pki.Pair {
		names := []string{"cache." + c.namespace + ".svc", "*.cache-nodes." + c.namespace + ".svc"}
		pair, err := ca.Issue("cache", names, at)
		must(t, err)
		return pair
	}
	give := func(ca, pair pki.Pair) {
		c.setSecret("given", map[string]string{"tls.crt": pair.Cert, "tls.key": pair.Key, "ca.crt": ca.Cert})
	}
	longAgo := time.Now().AddDate(-1, 0, 0)
	ca, err := pki.NewCA("first", longAgo)
	must(t, err)
	give(ca, issue(ca, time.Now()))
	c.apply(redis7, "shards: 2, tls: {secretName: given}, auth: {rotationOverlap: 1s}")
	c.awaitReady()
	load := c.startLoadWith(c.dnsClient())
	wantNoRestart := c.noRestartCheck()
	before, err := c.checkPresented(ca.Cert)
	must(t, err)

	for want, bad := range map[string]pki.Pair{
		"expired":                    issue(ca, longAgo),
		"private key does not match": {Cert: issue(ca, time.Now()).Cert, Key: ca.Key},
	} {
		give(ca, bad)
		eventually(t, func() error {
			if message := c.awaitFault("CertificateUnusable"); !strings.Contains(message, want) {
				return errors.New(message)
			}
			return nil
		})
		if leaf, err := c.checkPresented(ca.Cert); err != nil || !leaf.Equal(before) {
			t.Errorf("a certificate that is %s was rolled out: %v", want, err)
		}
	}
	give(ca, issue(ca, time.Now()))
	eventually(t, func() error {
		leaf, err := c.checkPresented(ca.Cert)
		if err == nil && leaf.Equal(before) {
			err = errors.New("the renewed certificate is not presented")
		}
		return err
	})
	ca, err = pki.NewCA("second", time.Now())
	must(t, err)
	give(ca, issue(ca, time.Now()))
	c.awaitOnlyCA(ca.Cert)
	wantNoRestart()
	c.restartPrimary()
	load.wantUndisturbed()
}

func TestLongChangesSurviveTheOperatorsDeath(t *testing.T) {
	c := newNamespace(t)
	c.setPassword("mine", "first")
	c.apply(redis8, `shards: 1, tls: {}, auth: {passwordSecret: {name: mine}, rotationOverlap: 5s},
		persistence: {storageClassName: `+c.newExpandingClass()+"}")
	c.awaitReady()
	load := c.startLoadWith(c.dnsClient())
	password := c.password()
	c.setPassword("app", "secret")
	c.kubectl("delete", "secret", "cache-ca")
	c.edit(`expose: {type: NodePort}, config: {hz: 15}, persistence: {mode: RDB, size: 2Gi},
		auth: {users: [{name: app, passwordSecret: {name: app}, rules: '+@read'}]}`)
	c.setPassword("mine", "edited")
	c.awaitState("Configuring")
	kubectl(t, "-n", operatorNamespace, "delete", "pods", "--all", "--grace-period=1")

	c.awaitOnlyCA(string(c.secret("cache-ca")["tls.crt"]))
	eventually(t, func() error { return c.checkLogin("", password, false) })
	wantContains(t, c.command("cache-0-0", "CLUSTER", "SLOTS"), "["+c.pod("cache-0-0").Status.HostIP+" 3")
	must(t, errors.Join(
		c.checkConfig("hz", "15", "appendonly", "no"),
		c.checkLogin("app", "secret", true),
		c.checkLogin("", "edited", true),
	))
	c.wantPVCSize("2Gi")
	load.wantUndisturbed()
}
