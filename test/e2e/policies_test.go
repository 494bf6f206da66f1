//go:build e2e && testbed

package e2e

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// openPorts returns those of an address's ports to which a pod can connect. A policy drops the other attempts.
func (c *cluster) openPorts(pod, address string, ports ...string) string {
	c.t.Helper()
	const script = `for port in %s; do (timeout 3 bash -c "exec 3<>/dev/tcp/%s/$port" && echo $port) & done | sort -n`
	return strings.Join(strings.Fields(c.shell(pod, fmt.Sprintf(script, strings.Join(ports, " "), address))), " ")
}

func TestLongNetworkPolicyIsEnforced(t *testing.T) {
	t.Parallel()
	// The test's own clients come from the Nodes' network or, through a Service, from a Node's gateway to its pods.
	const clients = `[{ipBlock: {cidr: 10.77.0.0/24}}, {podSelector: {matchLabels: {example.com/client: "true"}}},
		{ipBlock: {cidr: 10.244.1.1/32}}, {ipBlock: {cidr: 10.244.2.1/32}}, {ipBlock: {cidr: 10.244.3.1/32}}]`
	policy := "networkPolicy: {clients: " + clients + "}"
	c := newCluster(t, redis8, fmt.Sprintf("shards: 1, metrics: {image: %q}, %s", testbedExporter, policy))
	load := c.startLoad()
	c.edit("shards: 2, expose: {type: NodePort}")
	c.awaitReady()
	c.restartPrimary()
	c.startBackup("b", c.newBackupPVC())
	c.awaitBackup("b", "Complete")
	load.wantUndisturbed()

	stranger := c.sibling("stranger")
	stranger.apply(redis8, "shards: 1, replicasPerShard: 0, restore: {backupName: b}, "+policy)
	stranger.awaitReady()
	must(t, witness.Everywhere().Check(c.ctx, stranger.client()))

	address := c.pod("cache-0-0").Status.PodIP
	bus := regexp.MustCompile(`\d+`).FindString(c.command("cache-0-0", "CONFIG", "GET", "cluster-port"))
	ports := []string{"6379", "6380", "9121", bus}
	wantOpen := func(pod, want string) {
		t.Helper()
		eventually(t, func() error {
			if got := c.openPorts(pod, address, ports...); got != want {
				return fmt.Errorf("%s reaches the ports %q, want %q", pod, got, want)
			}
			return nil
		})
	}
	wantOpen("cache-1-0", strings.Join(ports, " "))
	wantOpen("stranger-0-0", "9121")
	const scrape = `exec 3<>/dev/tcp/%s/9121; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; grep ^redis_up <&3`
	wantContains(t, c.shell("stranger-0-0", fmt.Sprintf(scrape, address)), "redis_up 1")
	c.kubectl("label", "pod", "stranger-0-0", "example.com/client=true")
	wantOpen("stranger-0-0", "6379 9121")
}

// startMesh stands in for Istio with strict mTLS, which carries a connection to a pod's address only on a port that a
// headless Service declares. It keeps a NetworkPolicy with just those ports.
func (c *cluster) startMesh() {
	c.t.Helper()
	policy := &networkingv1.NetworkPolicy{ObjectMeta: metav1.ObjectMeta{Namespace: c.namespace, Name: "mesh"}}
	must(c.t, kube.Create(c.ctx, policy))
	ctx, stop := context.WithCancel(c.ctx)
	services, err := kube.Watch(ctx, &corev1.ServiceList{}, client.InNamespace(c.namespace))
	must(c.t, err)
	var watching sync.WaitGroup
	watching.Go(func() {
		for event := range services.ResultChan() {
			service, ok := event.Object.(*corev1.Service)
			if !ok || service.Spec.ClusterIP != corev1.ClusterIPNone {
				continue
			}
			var carried networkingv1.NetworkPolicyIngressRule
			for _, port := range service.Spec.Ports {
				if port.AppProtocol != nil && *port.AppProtocol == "tcp" { // or the proxy would guess the protocol
					carried.Ports = append(carried.Ports, networkingv1.NetworkPolicyPort{Port: &port.TargetPort})
				}
			}
			if len(carried.Ports) == 0 { // such a rule would allow every port
				continue
			}
			policy.Spec.Ingress = []networkingv1.NetworkPolicyIngressRule{carried}
			if err := kube.Update(c.ctx, policy); err != nil {
				c.t.Error(err)
			}
		}
	})
	c.t.Cleanup(func() {
		stop()
		watching.Wait()
	})
}

func TestRunsInAMesh(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.startMesh()
	c.apply(redis8, "shards: 1, expose: {type: NodePort}")
	c.awaitReady()
	load := c.startLoad()
	c.restartPrimary()
	load.wantUndisturbed()
}
