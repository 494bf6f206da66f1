//go:build e2e && testbed

package e2e

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// controlNode runs a command of the testbed, such as power-off, on its Kubernetes Nodes.
func controlNode(t testing.TB, command string, nodes ...string) {
	t.Helper()
	args := []string{command}
	for _, node := range nodes {
		args = append(args, strings.TrimPrefix(node, "node"))
	}
	_, err := run(t, "", os.Getenv("TESTBED"), args...)
	must(t, err)
}

// safeNode is the Kubernetes Node that no test harms. The tests reach Services through it.
const safeNode = "node1"

// awaitNodesReady waits until all three Kubernetes Nodes are Ready and have no taints.
func awaitNodesReady(t testing.TB) {
	t.Helper()
	eventually(t, func() error {
		nodes := kubectl(t, "get", "nodes",
			"-o=jsonpath={.items[*].status.conditions[?(@.type=='Ready')].status}{.items[*].spec.taints}")
		if nodes != "True True True" {
			return fmt.Errorf("the nodes are %s", nodes)
		}
		return nil
	})
}

// prepareForNodeFailures moves the operator to safeNode, and brings the other Nodes back when the test ends.
func prepareForNodeFailures(t testing.TB) {
	t.Helper()
	const selector = `{"kubernetes.io/hostname": "` + safeNode + `"}`
	patchOperator(t, `[{"op": "add", "path": "/spec/template/spec/nodeSelector", "value": `+selector+`}]`)
	restoreNodesAfterwards(t)
}

func restoreNodesAfterwards(t testing.TB) {
	t.Cleanup(func() {
		controlNode(t, "heal")
		for _, node := range []string{"node2", "node3"} {
			controlNode(t, "thaw", node)
			controlNode(t, "power-on", node)
		}
		awaitNodesReady(t)
	})
}

func TestMachinesNeverReturn(t *testing.T) {
	onlyInFull(t)
	for name, test := range map[string]func(*testing.T){
		"a pod is declared stopped":         declareStopped,
		"most primaries' Nodes are deleted": deleteMostNodes,
		"a copy is abandoned":               abandonCopy,
	} {
		t.Run(name, func(t *testing.T) {
			prepareForNodeFailures(t)
			test(t)
		})
	}
}

func declareStopped(t *testing.T) {
	// With two shards and no leases, the loss of one primary leaves no majority to hold an election.
	c := newCluster(t, redis8, `shards: 2, primaryLease: 0s, config: {cluster-node-timeout: 5000}`)
	victim := ""
	for shard := range 2 {
		if node := c.pod(c.primary(shard)).Spec.NodeName; node != safeNode {
			victim = node
		}
	}
	load := c.startLoad()
	controlNode(t, "power-off", victim)
	wantContains(t, c.awaitFault("PrimaryUnreachable"),
		"may still be taking writes", "if Node "+victim+" is off for good, delete it")

	unreachable, _, _ := strings.Cut(c.awaitFault("PrimaryUnreachable"), ",")
	c.plugin("", "declare-stopped cache --yes "+unreachable)
	must(t, load.AwaitWrites(c.ctx))
	kubectl(t, "delete", "node", victim)
	c.awaitRecovery()
	load.wantOnlyInFlightLost(1)
	if slices.ContainsFunc(c.pods(), func(pod corev1.Pod) bool { return pod.Spec.NodeName == victim }) {
		t.Errorf("a pod is still on %s", victim)
	}
	wantContains(t, c.events(), "in place of stopped node", "rebuild")
}

func deleteMostNodes(t *testing.T) {
	c := newCluster(t, redis8, "replicasPerShard: 2, primaryLease: 0s, config: {cluster-node-timeout: 5000}")
	wantSpread(t, c)
	load := c.startLoad()
	controlNode(t, "power-off", "node2")
	controlNode(t, "power-off", "node3")
	c.awaitFault("PrimaryUnreachable")
	kubectl(t, "delete", "nodes", "node2", "node3")
	c.awaitRecovery()
	load.wantOnlyInFlightLost(2)
	wantContains(t, c.events(), "in place of stopped node", "rebuild")
}

func abandonCopy(t *testing.T) {
	c := newCluster(t, redis8, "shards: 1, config: {appendfsync: always}")
	if c.pod(c.replica(0)).Spec.NodeName == safeNode {
		c.plugin("", "promote cache "+c.replica(0))
		eventually(t, func() error {
			if replica := c.replica(0); c.pod(replica).Spec.NodeName == safeNode {
				return fmt.Errorf("%s has not been promoted", replica)
			}
			return checkReady(c.get())
		})
	}
	must(t, witness.Everywhere().Store(c.ctx, c.client()))
	primary := c.primary(0)
	replica := c.replica(0)
	victim := c.pod(replica).Spec.NodeName
	controlNode(t, "power-off", victim)
	// Until the Node is known to be down, new pods may be scheduled to it.
	kubectl(t, "wait", "node/"+victim, "--for=condition=Ready=Unknown", "--timeout=2m")
	c.deletePods([]string{primary}, client.GracePeriodSeconds(1))
	wantContains(t, c.awaitFault("AwaitingCopy"), "waits for "+replica)
	wantContains(t, c.plugin("", "abandon cache --yes "+replica), "declare-stopped")
	c.plugin("", "declare-stopped cache --yes "+replica)
	c.awaitRecovery()
	must(t, witness.Everywhere().Check(c.ctx, c.client()))
}

// offerOnlyAddresses makes the Kubernetes Nodes give only these IP addresses to new pods, the highest first, until
// the returned function is called. It works through the files of the host-local IPAM plugin.
func offerOnlyAddresses(t *testing.T, addresses map[string]string) (unblock func()) {
	t.Helper()
	var blocked []string
	for node := 1; node <= 3; node++ {
		folder := fmt.Sprintf("%s/node%d/ipam/pods/", filepath.Dir(os.Getenv("KUBECONFIG")), node)
		for host := 2; host < 255; host++ {
			address := fmt.Sprintf("10.244.%d.%d", node, host)
			_, statErr := os.Stat(folder + address)
			isFree := statErr != nil
			if addresses[address] != "" {
				// The plugin tries the address after the last reserved one first.
				previous := fmt.Appendf(nil, "10.244.%d.%d", node, host-1)
				must(t, os.WriteFile(folder+"last_reserved_ip.0", previous, 0o600))
			} else if isFree {
				blocked = append(blocked, folder+address)
				must(t, os.WriteFile(folder+address, []byte("blocked"), 0o600))
			}
		}
	}
	unblock = sync.OnceFunc(func() {
		for _, file := range blocked {
			must(t, os.Remove(file))
		}
	})
	t.Cleanup(unblock)
	return unblock
}

// addresses returns the pods' names by address.
func (c *cluster) addresses() map[string]string {
	owners := map[string]string{}
	for _, pod := range c.pods() {
		owners[pod.Status.PodIP] = pod.Name
	}
	return owners
}

// neighbours returns the first pod of some shard, and another pod on the same Kubernetes Node.
func neighbours(t *testing.T, pods []corev1.Pod) (first, other corev1.Pod) {
	t.Helper()
	for _, first = range pods {
		for _, other = range pods {
			isNeighbour := other.Name != first.Name && other.Spec.NodeName == first.Spec.NodeName
			if strings.HasSuffix(first.Name, "-0") && isNeighbour {
				return first, other
			}
		}
	}
	t.Fatal("no pods share a machine")
	return first, other
}

func TestLongPodsReturnWithEachOthersAddresses(t *testing.T) {
	c := newCluster(t, redis7, "")
	load := c.startLoad()
	before := c.addresses()
	c.edit("paused: true")
	c.awaitState("Paused")
	pods := c.pods()
	c.kubectl("scale", "statefulsets", "--all", "--replicas=0")
	c.kubectl("wait", "pods", "--all", "--for=delete", "--timeout=2m")

	// One pod is sure to get a neighbour's address. The others take what is left, in any order.
	first, neighbour := neighbours(t, pods)
	unblock := offerOnlyAddresses(t, map[string]string{neighbour.Status.PodIP: neighbour.Name})
	c.kubectl("scale", "statefulset", strings.TrimSuffix(first.Name, "-0"), "--replicas=1")
	eventually(t, func() error {
		if now := c.addresses(); now[neighbour.Status.PodIP] != first.Name {
			return fmt.Errorf("the addresses are %v", now)
		}
		return nil
	})
	unblock()
	unblock = offerOnlyAddresses(t, before)
	c.edit("paused: false")
	c.awaitRecovery()
	unblock()
	load.wantNoLoss()
	after := c.addresses()
	sameAddresses := slices.Equal(slices.Sorted(maps.Keys(before)), slices.Sorted(maps.Keys(after)))
	if maps.Equal(before, after) || !sameAddresses {
		t.Errorf("the addresses were not swapped: %v, then %v", before, after)
	}
}

// Valkey sends MEET by itself to an address that has gone quiet.
func TestLongDeadPodsAddressGoesToAnotherCluster(t *testing.T) {
	c := newCluster(t, valkey9, "shards: 1, config: {cluster-node-timeout: 1000}")
	load := c.startLoad()
	dead := c.pod(c.replica(0))
	c.edit("paused: true")
	c.awaitState("Paused")
	c.kubectl("delete", "statefulsets", "--all", "--cascade=orphan")
	c.deletePods([]string{dead.Name})

	unblock := offerOnlyAddresses(t, map[string]string{dead.Status.PodIP: dead.Name})
	other := newCluster(t, valkey9, `shards: 1, replicasPerShard: 0,
		podTemplate: {spec: {nodeSelector: {kubernetes.io/hostname: `+dead.Spec.NodeName+"}}}")
	unblock()
	if other.addresses()[dead.Status.PodIP] == "" {
		t.Fatalf("the other cluster has %v, and not %s", other.addresses(), dead.Status.PodIP)
	}
	otherLoad := other.startLoad()
	other.awaitReady()
	c.edit("paused: false")
	c.awaitRecovery()
	load.wantUndisturbed()
	otherLoad.wantUndisturbed()
	other.awaitReady()
}

func TestRedisOutlivesTheAPIServer(t *testing.T) {
	c := newCluster(t, redis8, "shards: 1, "+noElections)
	c.awaitLeased()
	load := c.startLoad()
	primary := c.primary(0)
	nodes := c.nodes()
	controlNode(t, "api-stop")
	restart := func() { controlNode(t, "api-start") }
	t.Cleanup(restart)

	_ = nodes[primary].ShutdownNoSave(c.ctx) // SHUTDOWN gives no reply
	must(t, load.AwaitWrites(c.ctx))
	eventually(t, func() error {
		var members []*redis.Client
		for _, node := range nodes {
			members = append(members, node)
		}
		return witness.CheckWhole(c.ctx, members, 1, 1)
	})
	restart()
	c.awaitRecovery()
	load.wantOnlyInFlightLost(1)
}
