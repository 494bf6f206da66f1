//go:build e2e

package e2e

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// routedClient returns a client that dials each address where route sends it, as a client outside Kubernetes would.
// It cannot reach an address for which route returns false.
func (c *cluster) routedClient(seed string, route func(addr string) (string, bool)) *redis.ClusterClient {
	options := c.livePasswordOptions()
	secure := options.TLSConfig != nil
	options.Addrs = []string{seed}
	options.Dialer = func(ctx context.Context, network, addr string) (net.Conn, error) {
		target, reachable := route(addr)
		if !reachable {
			return nil, fmt.Errorf("no route to %s from outside", addr)
		}
		conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, network, target)
		if err != nil || !secure {
			return conn, err
		}
		config := c.tlsConfig()
		config.ServerName, _, _ = net.SplitHostPort(addr)
		if c.get().Spec.Expose == nil && net.ParseIP(config.ServerName) != nil { // no certificate has a pod's address
			config.ServerName = c.name + "." + c.namespace + ".svc"
		}
		return tls.Client(conn, config), nil
	}
	return c.connect(options)
}

// nodePort returns the address of a Service's NodePort on the Kubernetes Node of the first pod.
func (c *cluster) nodePort(service *corev1.Service) string {
	return net.JoinHostPort(c.pod(c.name+"-0-0").Status.HostIP, strconv.Itoa(int(service.Spec.Ports[0].NodePort)))
}

// nodePortClient returns a client that connects through the NodePorts of an exposed cluster.
func (c *cluster) nodePortClient() *redis.ClusterClient {
	seed := &corev1.Service{}
	c.fetch(c.name, seed)
	return c.routedClient(c.nodePort(seed), func(addr string) (string, bool) { return addr, true })
}

func (c *cluster) services() []corev1.Service {
	var services corev1.ServiceList
	must(c.t, kube.List(c.ctx, &services, client.InNamespace(c.namespace)))
	return services.Items
}

func TestLongNodePortsFromOutside(t *testing.T) {
	t.Parallel()
	nodeAddresses := kubectl(t, "get", "nodes", "-o=jsonpath={.items[*].status.addresses[*].address}") + " "
	for engine, image := range mainCases(engines(), "valkey-9.1") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 1")
			inside := c.startLoad()
			c.edit("expose: {type: NodePort}")
			c.awaitReady()
			seed := &corev1.Service{}
			c.fetch(c.name, seed)
			outside := c.startWriterWith(c.routedClient(c.nodePort(seed), func(addr string) (string, bool) {
				host, _, _ := net.SplitHostPort(addr)
				return addr, strings.Contains(nodeAddresses, host+" ")
			}))
			c.edit("shards: 2")
			c.awaitReady()
			c.restartPrimary()
			outside.wantUndisturbed()
			for _, service := range c.services() {
				ports := service.Spec.Ports
				isOpen := service.Spec.ClusterIP != corev1.ClusterIPNone
				if isOpen && (len(ports) != 1 || ports[0].TargetPort.IntVal != 6379) {
					t.Errorf("Service %s opens %v", service.Name, ports)
				}
			}

			c.edit("expose: null")
			c.awaitReady()
			inside.wantUndisturbed()
			if services := c.services(); len(services) != 2 || services[0].Spec.Type != corev1.ServiceTypeClusterIP {
				t.Errorf("%d Services are left, the first of type %s", len(services), services[0].Spec.Type)
			}
		})
	}
}

// cloud is a fake cloud provider. It gives LoadBalancer Services addresses that exist only in its own routing table,
// which maps them to NodePorts.
type cloud struct {
	routes       sync.Map
	useHostnames bool
}

func (cl *cloud) address(service corev1.Service, n int) corev1.LoadBalancerIngress {
	if cl.useHostnames {
		return corev1.LoadBalancerIngress{Hostname: "lb-" + service.Name + "." + service.Namespace + ".svc"}
	}
	return corev1.LoadBalancerIngress{IP: fmt.Sprint("192.0.2.", n), IPMode: new(corev1.LoadBalancerIPModeProxy)}
}

// assign gives an address to each LoadBalancer Service that has none. The address does not work yet.
func (cl *cloud) assign(c *cluster) {
	for n, service := range c.services() {
		if service.Spec.Type == corev1.ServiceTypeLoadBalancer && len(service.Status.LoadBalancer.Ingress) == 0 {
			service.Status.LoadBalancer.Ingress = []corev1.LoadBalancerIngress{cl.address(service, 1+n)}
			must(c.t, kube.Status().Update(c.ctx, &service))
		}
	}
}

// provision gives each LoadBalancer Service an address that works, and returns that of the cluster's own Service.
func (cl *cloud) provision(c *cluster) (seed string) {
	cl.assign(c)
	for _, service := range c.services() {
		if service.Spec.Type != corev1.ServiceTypeLoadBalancer {
			continue
		}
		ingress := service.Status.LoadBalancer.Ingress[0]
		addr := ingress.Hostname + ingress.IP + ":6379"
		cl.routes.Store(addr, c.nodePort(&service))
		if cl.useHostnames { // a Service of that name puts it in DNS
			c.create(`{apiVersion: v1, kind: Service, metadata: {name: lb-` + service.Name + `},
				spec: {ports: [{port: 1}]}}`)
		}
		if service.Name == c.name {
			seed = addr
		}
	}
	return seed
}

func (cl *cloud) route(addr string) (string, bool) {
	target, known := cl.routes.Load(addr)
	return fmt.Sprint(target), known
}

// awaitPendingAddresses waits until the status shows readyPods, such as "2/2", and a wait for load balancers.
func (c *cluster) awaitPendingAddresses(readyPods string) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc := c.get()
		awaitsAddress := strings.Contains(fmt.Sprint(rc.Status.Conditions), "AwaitingAddress")
		if rc.Status.ReadyPods != readyPods || !awaitsAddress {
			return fmt.Errorf("not waiting for addresses: %w", checkReady(rc))
		}
		return nil
	})
}

func TestLongLoadBalancersFromOutside(t *testing.T) {
	t.Parallel()
	for name, tt := range mainCases(map[string]struct{ image, spec string }{
		"addresses":          {redis8, ""},
		"host names and TLS": {valkey9, ", tls: {}"},
	}, "host names and TLS") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newNamespace(t)
			provider := &cloud{useHostnames: tt.spec != ""}
			const exposed = "shards: 1, expose: {type: LoadBalancer, annotations: {cloud.test/internal: 'true'}}"
			c.apply(tt.image, exposed+tt.spec)
			c.awaitPendingAddresses("2/2")
			seed := provider.provision(c)
			c.awaitReady()
			load := c.startLoadWith(c.routedClient(seed, provider.route))
			wantContains(t, c.kubectl("get", "service", "cache-0-1", "-o=yaml"), "cloud.test/internal")

			c.edit("shards: 2")
			c.awaitPendingAddresses("4/4")
			if slots := c.get().Status.Shards[1].Slots; slots != "" {
				t.Errorf("a shard that clients cannot reach got slots %s", slots)
			}
			provider.provision(c)
			c.awaitReady()
			c.restartPrimary()
			load.wantUndisturbed()
		})
	}
}

func TestLoadBalancersAreAnnouncedOnlyWhenUsable(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1")
	provider := &cloud{useHostnames: true}
	load := c.startLoadWith(c.routedClient(c.options().Addrs[0], func(addr string) (string, bool) {
		if _, err := netip.ParseAddrPort(addr); err == nil {
			return addr, true
		}
		return provider.route(addr)
	}))
	wantPodAddresses := func() {
		t.Helper()
		must(t, c.checkConfig("cluster-announce-hostname", "", "cluster-preferred-endpoint-type", "ip"))
	}
	c.edit("expose: {type: LoadBalancer}")
	c.awaitPendingAddresses("2/2")

	setIngress := func(ingress string) {
		c.kubectl("patch", "service", "cache-0-0", "--subresource=status", "--type=merge",
			"-p", `{"status": {"loadBalancer": {"ingress": `+ingress+`}}}`)
	}
	setIngress(`[{"ip": "2001:db8::1"}]`)
	c.awaitFaultSaying("ConfigRejected", "Service cache-0-0 is reached only at 2001:db8::1")
	wantPodAddresses()
	setIngress("null")

	provider.assign(c)
	eventually(t, func() error { return c.checkCondition(v1.ConditionReady, "AwaitingAddress", "does not resolve") })
	c.deletePods([]string{c.primary(0)}) // the client reads the slot map again
	c.awaitPendingAddresses("2/2")
	wantPodAddresses()

	provider.provision(c)
	c.awaitReady()
	must(t, c.checkConfig("cluster-preferred-endpoint-type", "hostname"))
	load.wantUndisturbed()
}

func TestNetworkPolicyComesAndGoes(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0, networkPolicy: {}")
	policy := &networkingv1.NetworkPolicy{}
	c.fetch(c.name, policy)
	open := policy.Spec.Ingress[2]
	if len(open.From) != 0 || len(open.Ports) != 1 || open.Ports[0].Port.IntVal != 6379 {
		t.Errorf("anyone may reach %v", open)
	}
	operator := policy.Spec.Ingress[1].From[0]
	for label, value := range operator.PodSelector.MatchLabels {
		namespace := operator.NamespaceSelector.MatchLabels[corev1.LabelMetadataName]
		wantContains(t, kubectl(t, "get", "pods", "-n", namespace, "-l", label+"="+value, "-o=name"), "pod/slotkeeper-")
	}
	const postToAgent = `exec 3<>/dev/tcp/127.0.0.1/6380; printf 'POST /status HTTP/1.0\r\n\r\n' >&3; cat <&3`
	wantContains(t, c.shell("cache-0-0", postToAgent), "405")
	c.edit("expose: {type: NodePort}")
	c.awaitReady()
	openPorts := c.kubectl("get", "networkpolicy", c.name, "-o=jsonpath={.spec.ingress[2].ports[*].port}")
	nodePort := c.kubectl("get", "service", "cache-0-0", "-o=jsonpath={.spec.ports[0].nodePort}")
	wantContains(t, openPorts, "6379 "+nodePort)
	c.edit("networkPolicy: null")
	c.awaitReady()
	if left := c.kubectl("get", "networkpolicies", "-o=name"); left != "" {
		t.Errorf("%s is left", left)
	}
}
