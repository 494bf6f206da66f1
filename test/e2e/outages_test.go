//go:build e2e && testbed

package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// outage is a pair of the testbed's commands.
type outage struct{ begin, end string }

var outages = map[string]outage{
	"power is lost":         {"power-off", "power-on"},
	"the network is cut":    {"cut", "heal"},
	"the machine is frozen": {"freeze", "thaw"},
	"nothing comes in":      {"deafen", "heal"},
	"nothing goes out":      {"mute", "heal"},
}

// onNode is the place of a client on a Kubernetes Node. It is on the same side of any partition as the Node's pods.
func onNode(node string) place {
	dial := func(ctx context.Context, network, address string) (conn net.Conn, err error) {
		var dialing sync.WaitGroup
		dialing.Go(func() {
			runtime.LockOSThread() // the thread ends with the goroutine, so no other inherits its namespace
			var namespace *os.File
			if namespace, err = os.Open("/run/netns/sk-" + node); err != nil {
				return
			}
			defer namespace.Close()
			if err = unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET); err == nil {
				conn, err = new(net.Dialer).DialContext(ctx, network, address)
			}
		})
		dialing.Wait()
		return conn, err
	}
	return place{name: node, dial: dial, timeout: waitTimeout}
}

// offSafeNode is a part of a pod's spec that keeps it on the two Nodes which tests may harm.
const offSafeNode = `affinity: {nodeAffinity: {requiredDuringSchedulingIgnoredDuringExecution: {nodeSelectorTerms:
	[{matchExpressions: [{key: kubernetes.io/hostname, operator: NotIn, values: [` + safeNode + `]}]}]}}}`

// newClustersOfSizes returns clusters with default settings. Whichever Node has the first primary of the first
// cluster has a primary of each of them.
func newClustersOfSizes(t testing.TB, sizes ...int) (clusters []*cluster) {
	t.Helper()
	images := []string{redis8, redis7, valkey9}
	for i, shards := range sizes {
		spec := fmt.Sprint("shards: ", shards)
		if shards < 3 {
			spec += ", podTemplate: {spec: {" + offSafeNode + "}}"
		}
		c := newNamespace(t)
		c.apply(images[i%len(images)], spec)
		clusters = append(clusters, c)
	}
	for _, c := range clusters {
		c.awaitLeased()
	}
	return clusters
}

func (c *cluster) nodeOf(pod string) string { return c.pod(pod).Spec.NodeName }

// movePrimaryTo hands the first shard over to its replica, unless its primary is on a Node already.
func (c *cluster) movePrimaryTo(node string) {
	c.t.Helper()
	if primary := c.primary(0); c.nodeOf(primary) != node {
		c.plugin("", "promote cache "+c.replica(0))
		c.kubectl("annotate", "pods", "--all", v1.AnnotationPromote+"-")
		c.awaitLeased()
	}
}

// historiesOn starts the history of each shard whose primary is on one of the Nodes, with a client on that Node too.
func (c *cluster) historiesOn(nodes ...string) (histories []*history) {
	c.t.Helper()
	for shard := range int(c.get().Spec.Shards) {
		if node := c.nodeOf(c.primary(shard)); slices.Contains(nodes, node) {
			histories = append(histories, c.startHistory(shard, onNode(node)))
		}
	}
	if len(histories) == 0 {
		c.t.Fatalf("no primary of %s is on %s", c.namespace, nodes)
	}
	return histories
}

// survive takes Nodes out until each of their primaries has been replaced. It then brings them back, waits until the
// clusters have recovered, and returns the histories of those primaries' shards.
func survive(t testing.TB, clusters []*cluster, fault outage, nodes []string, meanwhile func()) (all []*history) {
	t.Helper()
	awaitArbiters(t)
	for _, c := range clusters {
		all = append(all, c.historiesOn(nodes...)...)
	}
	for _, node := range nodes {
		controlNode(t, fault.begin, node)
	}
	for _, h := range all {
		h.awaitSuccessor()
	}
	meanwhile()
	for _, node := range nodes {
		controlNode(t, fault.end, node)
	}
	for _, c := range clusters {
		c.awaitLeased()
	}
	for _, h := range all {
		h.wantOnePrimary()
	}
	return all
}

// awaitArbiters waits until both pods of the operator listen, and their Service knows. An earlier outage may have
// restarted one.
func awaitArbiters(t testing.TB) {
	t.Helper()
	eventually(t, func() error {
		const ready = "-o=jsonpath={.items[*].endpoints[?(@.conditions.ready==true)].addresses[0]}"
		ips := strings.Fields(kubectl(t, "-n", operatorNamespace, "get", "endpointslices", ready))
		if len(ips) != 2 {
			return fmt.Errorf("the arbiter's Service has the endpoints %v", ips)
		}
		dialer := net.Dialer{Timeout: time.Second}
		for _, ip := range ips {
			conn, err := dialer.DialContext(t.Context(), "tcp", net.JoinHostPort(ip, "8082"))
			if err != nil {
				return err
			}
			_ = conn.Close() // nothing was sent
		}
		return nil
	})
}

func operatorNodes(t testing.TB) []string {
	t.Helper()
	return strings.Fields(kubectl(t, "-n", operatorNamespace, "get", "pods", "-o=jsonpath={.items[*].spec.nodeName}"))
}

// Each outage moves the first cluster's primary, so both Nodes are hit in turn. One of them at least has an operator.
func TestInvariant7MachineIsLost(t *testing.T) {
	restoreNodesAfterwards(t)
	if nodes := operatorNodes(t); len(nodes) != 2 || nodes[0] == nodes[1] {
		t.Errorf("the operator runs on %v", nodes)
	}
	sizes := []int{1, 3}
	if *full {
		sizes = []int{1, 3, 2, 6}
	}
	plain := newNamespace(t)
	plain.apply(valkey9, standalone+", podTemplate: {spec: {"+offSafeNode+"}}")
	clusters := newClustersOfSizes(t, sizes...)
	plain.awaitLeased()
	plain.movePrimaryTo(clusters[0].nodeOf(clusters[0].primary(0)))
	clusters = append(clusters, plain)
	var loads []*load
	for _, c := range clusters {
		loads = append(loads, c.startLoad())
	}
	chosen := mainCases(outages, "power is lost", "the network is cut")
	for _, name := range slices.Sorted(maps.Keys(chosen)) {
		victim := clusters[0].nodeOf(clusters[0].primary(0))
		t.Logf("On %s, %s.", victim, name)
		survive(t, clusters, chosen[name], []string{victim}, func() {
			for _, load := range loads {
				must(t, load.AwaitWrites(t.Context()))
			}
		})
		wantSpread(t, clusters[1])
	}
	for _, load := range loads {
		load.c.awaitEvent("FailedOver")
		load.wantOnlyInFlightLost(len(chosen))
	}
}

func TestInvariant7MajorityIsLost(t *testing.T) {
	onlyInFull(t)
	for name, test := range mainCases(map[string]func(*testing.T){
		"most machines lose power":           mostMachinesLosePower,
		"most machines are split off":        mostMachinesAreSplitOff,
		"the arbiter's primary is outvoted":  arbitersPrimaryIsOutvoted,
		"a replica is lost with the arbiter": replicaIsLostWithTheArbiter,
	}, "most machines lose power") {
		t.Run(name, func(t *testing.T) {
			prepareForNodeFailures(t)
			test(t)
		})
	}
}

func mostMachinesLosePower(t *testing.T) {
	c := newCluster(t, redis8, "replicasPerShard: 2")
	c.awaitLeased()
	load := c.startLoad()
	survive(t, []*cluster{c}, outages["power is lost"], []string{"node2", "node3"}, func() {
		must(t, load.AwaitWrites(c.ctx))
	})
	wantSpread(t, c)
	load.wantOnlyInFlightLost(2)
}

// outlastElections lets a fault go on until Redis has had the time to elect a replica, or to stop a minority.
func outlastElections() { time.Sleep(30 * time.Second) }

// splitOffSafeNode cuts the links between safeNode and the other Nodes. The tests still reach every pod.
func splitOffSafeNode(t testing.TB) {
	t.Helper()
	for _, node := range []string{"node2", "node3"} {
		controlNode(t, "split", safeNode, node)
		controlNode(t, "split", node, safeNode)
	}
}

// The other side has most primaries, and a replica of every shard. It must elect none.
func mostMachinesAreSplitOff(t *testing.T) {
	c := newCluster(t, valkey9, "replicasPerShard: 2")
	c.awaitLeased()
	replaced := c.historiesOn("node2", "node3")
	kept := c.historiesOn(safeNode)[0]
	splitOffSafeNode(t)
	outlastElections()
	kept.wantNoFailover()
	controlNode(t, "heal")
	c.awaitLeased()
	for _, h := range replaced {
		h.awaitSuccessor()
		h.wantOnePrimary()
	}
}

// The primary drops its replica's lease, and that replica is elected by primaries which need no arbiter.
func arbitersPrimaryIsOutvoted(t *testing.T) {
	c := newCluster(t, redis7, "persistence: {mode: None}")
	t.Cleanup(func() { kubectl(t, "uncordon", safeNode) })
	kubectl(t, "cordon", safeNode)
	for shard := range 3 {
		if replica := c.replica(shard); c.nodeOf(replica) == safeNode {
			c.deletePods([]string{replica})
		}
	}
	c.awaitLeased()
	h := c.historiesOn(safeNode)[0]
	splitOffSafeNode(t)
	h.awaitSuccessor()
	outlastElections()
	controlNode(t, "heal")
	c.awaitLeased()
	h.wantOnePrimary()
}

func replicaIsLostWithTheArbiter(t *testing.T) {
	c := newCluster(t, redis8, "shards: 1, persistence: {mode: None}, podTemplate: {spec: {"+offSafeNode+"}}")
	c.awaitLeased()
	load := c.startLoad()
	primary, victim := c.primary(0), c.nodeOf(c.replica(0))

	t.Log("The primary is fenced, and goes on with all its data once the arbiter is back.")
	startOperator := stopOperator(t)
	controlNode(t, "cut", victim)
	eventually(t, func() error {
		if load.Record().Errors == 0 {
			return errors.New("the primary takes writes")
		}
		return nil
	})
	startOperator()
	must(t, load.AwaitWrites(c.ctx))
	c.awaitEvent("Fenced", primary)
	controlNode(t, "heal")
	c.awaitLeased()
	load.wantNoLoss()

	t.Log("Once the arbiter has been away for long, the leases have ended, and the same loss stops nothing.")
	load = c.startWriter()
	startOperator = stopOperator(t)
	outlastElections()
	outlastLease()
	controlNode(t, "cut", victim)
	outlastLease()
	controlNode(t, "heal")
	startOperator()
	c.awaitLeased()
	load.wantUndisturbed()
}

func TestLongOutagesElsewhereCauseNoFailover(t *testing.T) {
	restoreNodesAfterwards(t)
	c := newClustersOfSizes(t, 1)[0]
	load := c.startLoad()
	history := c.startHistory(0)
	primaryNode, replicaNode := c.nodeOf(c.primary(0)), c.nodeOf(c.replica(0))
	between := func(begin []string, end ...string) func() {
		return func() {
			t.Cleanup(func() { controlNode(t, end[0], end[1:]...) })
			controlNode(t, begin[0], begin[1:]...)
			outlastLease()
			controlNode(t, end[0], end[1:]...)
		}
	}
	withoutOperator := func(meanwhile func()) func() {
		return func() {
			start := stopOperator(t)
			meanwhile()
			start()
		}
	}
	apiOutage := between([]string{"api-stop"}, "api-start")
	for name, fault := range mainCases(map[string]func(){
		"the operator is down":                 withoutOperator(outlastLease),
		"the API server is down":               apiOutage,
		"both are down":                        withoutOperator(apiOutage),
		"the replica's machine is cut off":     between([]string{"cut", replicaNode}, "heal"),
		"the replica's machine loses power":    between([]string{"power-off", replicaNode}, "power-on", replicaNode),
		"the primary cannot reach the replica": between([]string{"split", primaryNode, replicaNode}, "heal"),
		"every core is busy":                   func() { saturateCores(time.Minute) },
	}, "the replica's machine is cut off") {
		t.Logf("Now %s.", name)
		fault()
		c.awaitLeased()
	}
	history.wantNoFailover()
	load.wantUndisturbed()
}

func saturateCores(d time.Duration) {
	end := time.Now().Add(d)
	const threadsPerCore = 8
	before := runtime.GOMAXPROCS(threadsPerCore * runtime.NumCPU())
	defer runtime.GOMAXPROCS(before)
	var spinning sync.WaitGroup
	for range threadsPerCore*runtime.NumCPU() - before { // the test's clients get to run too
		spinning.Go(func() {
			for time.Now().Before(end) {
				continue
			}
		})
	}
	spinning.Wait()
}

func TestPodsThatCannotReachTheArbiterSaySo(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	c.create(`{apiVersion: networking.k8s.io/v1, kind: NetworkPolicy, metadata: {name: stay-inside},
		spec: {podSelector: {}, policyTypes: [Egress], egress: [{to: [{podSelector: {}}]}]}}`)
	c.apply(redis7, "shards: 1")
	c.awaitReady()
	eventually(t, func() error {
		return c.checkCondition(v1.ConditionLeased, "CannotLease", "the arbiter at", "does not answer")
	})
	c.kubectl("delete", "networkpolicy", "stay-inside")
	c.awaitLeased()
}
