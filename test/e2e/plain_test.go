//go:build e2e

package e2e

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// standalone is the part of a spec that turns cluster mode off.
const standalone = "shards: 1, clusterMode: Disabled"

func (c *cluster) isStandalone() bool { return c.get().Spec.IsStandalone() }

// anyClient returns a client of the kind that the cluster needs.
func (c *cluster) anyClient() redis.UniversalClient {
	c.t.Helper()
	if c.isStandalone() {
		return c.plainClient(c.plainOptions(c.name))
	}
	return c.client()
}

// plainOptions returns those for one of a standalone cluster's Services, through its node port if it has one. Like an
// application, the client reads the clients' Secret when it connects.
func (c *cluster) plainOptions(serviceName string) redis.Options {
	c.t.Helper()
	service := &corev1.Service{}
	c.fetch(serviceName, service)
	address := net.JoinHostPort(service.Spec.ClusterIP, strconv.Itoa(int(service.Spec.Ports[0].Port)))
	if service.Spec.Type == corev1.ServiceTypeNodePort {
		host := kubectl(c.t, "get", "nodes", "-o=jsonpath={.items[0].status.addresses[0].address}")
		address = net.JoinHostPort(host, strconv.Itoa(int(service.Spec.Ports[0].NodePort)))
	}
	options := redis.Options{Addr: address, CredentialsProvider: c.livePasswordOptions().CredentialsProvider}
	if c.tlsConfig() != nil {
		options.Dialer = c.tlsDialer(serviceName + "." + c.namespace + ".svc")
	}
	return options
}

// tlsDialer checks certificates against a name or, without one, against the host that it dials.
func (c *cluster) tlsDialer(name string) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		dialer := &tls.Dialer{NetDialer: &net.Dialer{Timeout: time.Second}, Config: c.tlsConfig()}
		dialer.Config.ServerName = name
		return dialer.DialContext(ctx, network, addr)
	}
}

// plainClient returns a client once it gets an answer, because a Service takes a moment to learn of its pods.
func (c *cluster) plainClient(options redis.Options) *redis.Client {
	c.t.Helper()
	connected := witness.ConnectPlain(options)
	c.t.Cleanup(func() { _ = connected.Close() })
	eventually(c.t, func() error { return connected.Ping(c.ctx).Err() })
	return connected
}

// checkDirect fails if the writer's connection goes through an agent. The server then sees a pod as its client.
func (l *load) checkDirect() error {
	client, err := l.client.Do(l.c.ctx, "CLIENT", "INFO").Text()
	if err != nil {
		return err
	}
	from := regexp.MustCompile(` addr=\[?([^\] ]+)\]?:\d+`).FindStringSubmatch(client)[1]
	for _, pod := range l.c.pods() {
		if pod.Status.PodIP == from {
			return fmt.Errorf("the client goes through %s", pod.Name)
		}
	}
	return nil
}

// checkLeadsTo fails unless every new connection to a Service reaches a server with a role, as INFO names it.
func (c *cluster) checkLeadsTo(service, role string) error {
	options := c.plainOptions(service)
	for range 20 {
		client := witness.ConnectPlain(options)
		info := client.InfoMap(c.ctx, "replication")
		if got := info.Item("Replication", "role"); errors.Join(info.Err(), client.Close()) != nil || got != role {
			return errors.Join(fmt.Errorf("%s has led to the role %q", service, got), info.Err())
		}
	}
	return nil
}

// sentinel returns a client of Service NAME-sentinel, once it gets an answer, which may be an error reply.
func (c *cluster) sentinel(user, password string) *redis.SentinelClient {
	c.t.Helper()
	options := c.plainOptions(c.name + "-sentinel")
	options.CredentialsProvider, options.Username, options.Password = nil, user, password
	options.DialTimeout, options.DialerRetries = time.Second, 1
	connected := redis.NewSentinelClient(&options)
	c.t.Cleanup(func() { _ = connected.Close() })
	eventually(c.t, func() error {
		if err := connected.Ping(c.ctx).Err(); !redis.IsAuthError(err) {
			return err
		}
		return nil
	})
	return connected
}

// failoverClient returns go-redis's client for Sentinel, with the timeouts of the other witnesses.
func (c *cluster) failoverClient() *redis.Client {
	c.t.Helper()
	sentinel := c.plainOptions(c.name + "-sentinel")
	options := &redis.FailoverOptions{
		MasterName:       c.get().Spec.Sentinel.MasterName,
		SentinelAddrs:    []string{sentinel.Addr},
		SentinelPassword: c.password(),
		Password:         c.password(),
		DialTimeout:      time.Second,
		DialerRetries:    1,
		ReadTimeout:      3 * time.Second,
	}
	if c.tlsConfig() != nil {
		options.Dialer = func(ctx context.Context, network, addr string) (net.Conn, error) {
			if addr == sentinel.Addr { // the test knows the Service by its address, and an application by its name
				return sentinel.Dialer(ctx, network, addr)
			}
			return c.tlsDialer("")(ctx, network, addr)
		}
	}
	connected := redis.NewFailoverClient(options)
	c.t.Cleanup(func() { _ = connected.Close() })
	eventually(c.t, func() error { return connected.Ping(c.ctx).Err() })
	return connected
}
