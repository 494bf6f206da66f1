//go:build e2e && testbed

package e2e

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

func TestLongSentinelWithEveryFeature(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.setPassword("mine", "first")
	c.apply(redis8, standalone+`, sentinel: {masterName: jobs}, tls: {requireClientCertificates: true},
		expose: {type: NodePort}, networkPolicy: {}, metrics: {image: "`+testbedExporter+`"},
		auth: {passwordSecret: {name: mine}, users: [{name: app, passwordSecret: {name: mine}, rules: +@read}]}`)
	c.awaitReady()
	loads := []*load{c.startLoad(), c.startWriterWith(c.failoverClient())}

	ask := func(user, password string) error {
		return c.sentinel(user, password).GetMasterAddrByName(c.ctx, "jobs").Err()
	}
	if err := ask("", ""); !redis.IsAuthError(err) {
		t.Errorf("a question without a password gave %v", err)
	}
	c.setPassword("mine", "second")
	c.edit("sentinel: {noPassword: true}, config: {hz: 11}")
	c.awaitReady()
	for _, login := range [][2]string{{"", ""}, {"", "first"}, {"app", "second"}} {
		must(t, ask(login[0], login[1]))
	}
	for user, password := range map[string]string{"": "", "app": "second"} {
		if err := c.sentinel(user, password).Failover(c.ctx, "jobs").Err(); !errorContains(err, "NOPERM") {
			t.Errorf("the user %q may fail over", user)
		}
	}

	sentinel := c.sentinel("", "second")
	switches := sentinel.PSubscribe(c.ctx, "*")
	_, err := switches.Receive(c.ctx)
	must(t, err)
	outsideAddress := func(pod string) string {
		port := c.kubectl("get", "service", pod, "-o=jsonpath={.spec.ports[0].nodePort}")
		return c.pod(pod).Status.HostIP + " " + port
	}
	want := "jobs " + outsideAddress(c.primary(0)) + " " + outsideAddress(c.replica(0))
	must(t, sentinel.Failover(c.ctx, "jobs").Err())
	if got, err := switches.ReceiveTimeout(c.ctx, waitTimeout); !strings.Contains(fmt.Sprint(got), want) {
		t.Errorf("got %v, want +switch-master %s: %v", got, want, err)
	}
	c.awaitRecovery()
	const scrape = `exec 3<>/dev/tcp/localhost/9121; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; grep ^redis_up <&3`
	wantContains(t, c.shell(c.primary(0), scrape), "redis_up 1")
	for _, load := range loads {
		load.wantNoLoss()
	}

	c.edit("sentinel: null")
	c.awaitReady()
	if services := c.kubectl("get", "services", "-o=name"); strings.Contains(services, "sentinel") {
		t.Errorf("the Services are:\n%s", services)
	}
	eventually(t, func() error {
		if open := c.openPorts("cache-0-0", "localhost", "26379"); open != "" {
			return fmt.Errorf("port %s is open", open)
		}
		return nil
	})
}

func TestSentinelThatIsCutOffNamesNoPrimary(t *testing.T) {
	onlyInFull(t)
	prepareForNodeFailures(t)
	c := newCluster(t, redis8, standalone+", sentinel: {noPassword: true}, podTemplate: {spec: {"+offSafeNode+"}}")
	for _, victim := range []func(int) string{c.replica, c.primary} {
		c.awaitLeased()
		pod := c.pod(victim(0))
		beside := redis.NewSentinelClient(&redis.Options{
			Addr:   net.JoinHostPort(pod.Status.PodIP, "26379"),
			Dialer: onNode(pod.Spec.NodeName).dial,
		})
		t.Cleanup(func() { _ = beside.Close() })
		must(t, beside.GetMasterAddrByName(c.ctx, "mymaster").Err())
		wasPrimary := pod.Name == c.primary(0)
		history := c.startHistory(0)
		controlNode(t, "cut", pod.Spec.NodeName)
		if wasPrimary {
			history.awaitSuccessor()
		}
		if address, err := beside.GetMasterAddrByName(c.ctx, "mymaster").Result(); !errorContains(err, "IDONTKNOW") {
			t.Errorf("%s names %v: %v", pod.Name, address, err)
		}
		if masters, err := beside.Masters(c.ctx).Result(); len(masters) > 0 || err != nil {
			t.Errorf("%s lists %v: %v", pod.Name, masters, err)
		}
		controlNode(t, "heal")
		history.wantOnePrimary()
	}
}
