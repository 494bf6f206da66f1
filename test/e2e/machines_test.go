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

// machine runs a command of the testbed, such as power-off, on one of its nodes.
func machine(t testing.TB, command, node string) {
	t.Helper()
	_, err := run(t, "", os.Getenv("TESTBED"), command, strings.TrimPrefix(node, "node"))
	must(t, err)
}

// bystander is the machine that no test harms. The tests reach Services through it.
const bystander = "node1"

func awaitMachines(t testing.TB) {
	t.Helper()
	eventually(t, func() error {
		nodes := kubectl(t, "get", "nodes", "-o=jsonpath={.items[*].status.conditions[?(@.type=='Ready')].status}{.items[*].spec.taints}")
		if nodes != "True True True" {
			return fmt.Errorf("the nodes are %s", nodes)
		}
		return nil
	})
}

// shelterOperator keeps the operator off the machines that fail, and brings those back when the test ends.
func shelterOperator(t testing.TB) {
	t.Helper()
	patchOperator(t, `[{"op": "add", "path": "/spec/template/spec/nodeSelector", "value": {"kubernetes.io/hostname": "`+bystander+`"}}]`)
	t.Cleanup(func() {
		for _, node := range []string{"node2", "node3"} {
			machine(t, "heal", node)
			machine(t, "power-on", node)
		}
		awaitMachines(t)
	})
}

func TestMachinesFail(t *testing.T) {
	shelterOperator(t)
	c := newCluster(t, redis7, "config: {cluster-node-timeout: 5000}")

	t.Log("A machine loses power, and comes back.")
	load := c.startLoad()
	machine(t, "power-off", "node2")
	c.awaitFault("NodeUnreachable")
	must(t, load.AwaitWrites(c.ctx))
	machine(t, "power-on", "node2")
	c.awaitRecovery()
	wantSpread(t, c)

	t.Log("A machine is cut off, and healed.")
	machine(t, "cut", "node3")
	must(t, load.AwaitWrites(c.ctx))
	machine(t, "heal", "node3")
	c.awaitRecovery()
	wantSpread(t, c)
	load.wantOnlyInFlightLost(2)
}

func TestMachinesNeverReturn(t *testing.T) {
	for name, test := range mainly(map[string]func(*testing.T){
		"a pod is declared stopped": declareStopped, "most primaries' Nodes are deleted": deleteMostNodes, "a copy is abandoned": abandonCopy,
	}, "a pod is declared stopped") {
		t.Run(name, func(t *testing.T) {
			shelterOperator(t)
			test(t)
		})
	}
}

func declareStopped(t *testing.T) {
	// With two shards, the loss of one primary leaves no majority to hold an election.
	c := newCluster(t, redis8, `shards: 2, config: {cluster-node-timeout: 5000}`)
	victim := ""
	for shard := range 2 {
		if node := c.pod(c.primary(shard)).Spec.NodeName; node != bystander {
			victim = node
		}
	}
	load := c.startLoad()
	machine(t, "power-off", victim)
	wantContains(t, c.awaitFault("PrimaryUnreachable"), "may still be taking writes", "if machine "+victim+" is off for good, delete its Node")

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
	c := newCluster(t, redis8, "replicasPerShard: 2, config: {cluster-node-timeout: 5000}")
	wantSpread(t, c)
	load := c.startLoad()
	machine(t, "power-off", "node2")
	machine(t, "power-off", "node3")
	c.awaitFault("PrimaryUnreachable")
	kubectl(t, "delete", "nodes", "node2", "node3")
	c.awaitRecovery()
	load.wantOnlyInFlightLost(2)
	wantContains(t, c.events(), "in place of stopped node", "rebuild")
}

func abandonCopy(t *testing.T) {
	c := newCluster(t, redis8, "shards: 1, config: {appendfsync: always}")
	if c.pod(c.replica(0)).Spec.NodeName == bystander {
		c.plugin("", "promote cache "+c.replica(0))
		eventually(t, func() error {
			if replica := c.replica(0); c.pod(replica).Spec.NodeName == bystander {
				return fmt.Errorf("%s has not been promoted", replica)
			}
			return checkReady(c.get())
		})
	}
	must(t, witness.Everywhere().Store(c.ctx, c.client()))
	primary, replica := c.primary(0), c.replica(0)
	victim := c.pod(replica).Spec.NodeName
	machine(t, "power-off", victim)
	kubectl(t, "wait", "node/"+victim, "--for=condition=Ready=Unknown", "--timeout=2m") // or new pods may be sent there
	c.deletePods([]string{primary}, client.GracePeriodSeconds(1))
	wantContains(t, c.awaitFault("AwaitingCopy"), "waits for "+replica)
	wantContains(t, c.plugin("", "abandon cache --yes "+replica), "declare-stopped")
	c.plugin("", "declare-stopped cache --yes "+replica)
	c.awaitRecovery()
	must(t, witness.Everywhere().Check(c.ctx, c.client()))
}

// offerOnly makes the machines hand out only these addresses to new pods, the highest first, until the
// returned function is called. It works through the files of the host-local address manager.
func offerOnly(t *testing.T, addresses map[string]string) (lift func()) {
	t.Helper()
	var blocked []string
	for node := 1; node <= 3; node++ {
		folder := fmt.Sprintf("%s/node%d/ipam/pods/", filepath.Dir(os.Getenv("KUBECONFIG")), node)
		for host := 2; host < 255; host++ {
			address := fmt.Sprintf("10.244.%d.%d", node, host)
			if _, err := os.Stat(folder + address); addresses[address] != "" {
				must(t, os.WriteFile(folder+"last_reserved_ip.0", fmt.Appendf(nil, "10.244.%d.%d", node, host-1), 0o600))
			} else if err != nil {
				blocked = append(blocked, folder+address)
				must(t, os.WriteFile(folder+address, []byte("blocked"), 0o600))
			}
		}
	}
	lift = sync.OnceFunc(func() {
		for _, file := range blocked {
			must(t, os.Remove(file))
		}
	})
	t.Cleanup(lift)
	return lift
}

// addresses returns the pods' names by address.
func (c *cluster) addresses() map[string]string {
	owners := map[string]string{}
	for _, pod := range c.pods() {
		owners[pod.Status.PodIP] = pod.Name
	}
	return owners
}

// neighbours returns the first pod of some shard, and another on the same machine.
func neighbours(t *testing.T, pods []corev1.Pod) (first, other corev1.Pod) {
	t.Helper()
	for _, first = range pods {
		for _, other = range pods {
			if strings.HasSuffix(first.Name, "-0") && other.Name != first.Name && other.Spec.NodeName == first.Spec.NodeName {
				return first, other
			}
		}
	}
	t.Fatal("no pods share a machine")
	return first, other
}

func TestPodsReturnWithEachOthersAddresses(t *testing.T) {
	c := newCluster(t, redis7, "")
	load, before := c.startLoad(), c.addresses()
	c.edit("paused: true")
	c.awaitState("Paused")
	pods := c.pods()
	c.kubectl("scale", "statefulsets", "--all", "--replicas=0")
	c.kubectl("wait", "pods", "--all", "--for=delete", "--timeout=2m")

	// One pod is sure to get a neighbour's address. The others take what is left, in any order.
	first, neighbour := neighbours(t, pods)
	lift := offerOnly(t, map[string]string{neighbour.Status.PodIP: neighbour.Name})
	c.kubectl("scale", "statefulset", strings.TrimSuffix(first.Name, "-0"), "--replicas=1")
	eventually(t, func() error {
		if now := c.addresses(); now[neighbour.Status.PodIP] != first.Name {
			return fmt.Errorf("the addresses are %v", now)
		}
		return nil
	})
	lift()
	lift = offerOnly(t, before)
	c.edit("paused: false")
	c.awaitRecovery()
	lift()
	load.wantNoLoss()
	if after := c.addresses(); maps.Equal(before, after) || !slices.Equal(slices.Sorted(maps.Keys(before)), slices.Sorted(maps.Keys(after))) {
		t.Errorf("the addresses were not swapped: %v, then %v", before, after)
	}
}

// Valkey sends MEET by itself to an address that has gone quiet.
func TestDeadPodsAddressGoesToAnotherCluster(t *testing.T) {
	c := newCluster(t, valkey9, "shards: 1, config: {cluster-node-timeout: 1000}")
	load, dead := c.startLoad(), c.pod(c.replica(0))
	c.edit("paused: true")
	c.awaitState("Paused")
	c.kubectl("delete", "statefulsets", "--all", "--cascade=orphan")
	c.deletePods([]string{dead.Name})

	lift := offerOnly(t, map[string]string{dead.Status.PodIP: dead.Name})
	other := newCluster(t, valkey9, "shards: 1, replicasPerShard: 0, podTemplate: {spec: {nodeSelector: {kubernetes.io/hostname: "+dead.Spec.NodeName+"}}}")
	lift()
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
	load, primary, nodes := c.startLoad(), c.primary(0), c.nodes()
	_, err := run(t, "", os.Getenv("TESTBED"), "api-stop")
	must(t, err)
	restart := func() {
		_, err := run(t, "", os.Getenv("TESTBED"), "api-start")
		must(t, err)
	}
	t.Cleanup(restart)

	_ = nodes[primary].ShutdownNoSave(c.ctx) // it gives no reply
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
