//go:build e2e && testbed && soak

package e2e

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

var (
	seed       = flag.Uint64("seed", 1, "seed of the soak")
	faultCount = flag.Int("faults", 200, "number of faults and changes in the soak")
)

// soakCluster is one cluster of the soak, with its writer and its own random numbers.
type soakCluster struct {
	*cluster
	random *rand.Rand
	load   *load
	// crashes counts the faults since the last recovery that may each lose a write in flight.
	crashes int
	// lost has the numbers of the writes that earlier faults have lost.
	lost []int
	// drawn names the faults and changes that have been drawn since the last recovery.
	drawn []string
	// began is the time of the last recovery.
	began time.Time
	// promised is the longest gap in writes that the docs allow for what has been drawn.
	promised time.Duration
}

func pick[T any](s *soakCluster, choices ...T) T { return choices[s.random.IntN(len(choices))] }

func (s *soakCluster) anyShard() int  { return s.random.IntN(len(s.get().Status.Shards)) }
func (s *soakCluster) anyPod() string { return pick(s, s.podNames()...) }

// soakStats is what the soak reports at its end, for all clusters together.
type soakStats struct {
	mu     sync.Mutex
	counts map[string]int
	total  int
	// gaps holds the longest gap in writes after each kind of fault.
	gaps map[string]time.Duration
	// overruns counts the gaps that were longer than promised.
	overruns int
	// lost counts the writes in flight that each kind of fault has lost.
	lost   map[string]int
	stalls *stallProbe
}

// draw picks one of the choices at random, and records its name. A standalone cluster does not scale.
func draw[T any](s *soakCluster, stats *soakStats, choices map[string]T) T {
	isStandalone := s.isStandalone()
	isImpossible := func(name string) bool { return isStandalone && strings.HasPrefix(name, "scale") }
	name := pick(s, slices.DeleteFunc(slices.Sorted(maps.Keys(choices)), isImpossible)...)
	stats.add(name)
	s.drawn = append(s.drawn, name)
	s.t.Logf("%s: %s", s.namespace, name)
	return choices[name]
}

func (stats *soakStats) add(name string) {
	stats.mu.Lock()
	defer stats.mu.Unlock()
	stats.counts[name]++
	stats.total++
}

// measureRecovery waits until the cluster has recovered, and records the gap in writes and the lost writes under the
// name of the fault, which was drawn first.
func (s *soakCluster) measureRecovery(stats *soakStats) {
	must(s.t, s.load.AwaitWrites(s.ctx))
	s.awaitRecovery()
	gap := s.load.TakeGap()
	report := fmt.Sprintf("%s: %s after %q", s.namespace, gap, s.drawn)
	overran := gap.Length > s.promised
	if overran {
		report += fmt.Sprintf("\nthat is over the promised %s, and the machine stalled for %s of it:\n%s%s",
			s.promised, stats.stalls.during(gap), s.operatorLog(s.began), s.agentLogs(gap))
	}
	s.t.Log(report)
	lost := s.checkWrites()
	stats.mu.Lock()
	defer stats.mu.Unlock()
	if overran {
		stats.overruns++
	}
	if lost > 0 {
		stats.lost[s.drawn[0]] += lost
	}
	stats.gaps[s.drawn[0]] = max(stats.gaps[s.drawn[0]], gap.Length.Round(time.Millisecond))
	s.drawn = nil
	s.began = time.Now()
}

// checkWrites reads every write back, and returns how many the last fault has lost. Only a crash may lose one, so the
// allowance for it must not carry over to a later fault.
func (s *soakCluster) checkWrites() int {
	s.load.awaitSlotMap()
	wasLost := func(n int) bool { return slices.Contains(s.lost, n) }
	lost := slices.DeleteFunc(s.load.readBack(s.load.Record()), wasLost)
	if len(lost) > s.crashes {
		s.t.Errorf("%s: %q lost the writes %.200s:\n%s", s.namespace, s.drawn, fmt.Sprint(lost), s.operatorLog(s.began))
	}
	s.lost, s.crashes = append(s.lost, lost...), 0
	return len(lost)
}

// stopWriter fails the test if a write is lost that no fault accounts for.
func (s *soakCluster) stopWriter() {
	s.load.wantOnlyInFlightLost(len(s.lost))
	s.lost = nil
}

// injectRandomFault injects either a disaster or a fault. Half of the faults come in the middle of a change.
func (s *soakCluster) injectRandomFault(stats *soakStats) {
	if s.random.IntN(3) == 0 {
		disaster := draw(s, stats, disasters)
		s.promised = disaster.gap
		if s.needsEveryReplica() && disaster.gap > handoverGap {
			s.promised = podsGap
		}
		disaster.inject(s)
		return
	}
	fault := draw(s, stats, faults)
	inject := fault.prepare(s)
	s.promised = fault.gap
	if s.needsEveryReplica() {
		s.promised = podsGap
	}
	if s.random.IntN(2) == 0 {
		s.promised += restartGap // the change may have taken the replica away
		change := draw(s, stats, changes)
		change(s)
		for range s.random.IntN(10) { // let the change get some way
			must(s.t, s.load.AwaitWrites(s.ctx))
		}
	}
	inject()
}

// needsEveryReplica reports whether min-replicas-to-write makes a shard refuse writes while any member is away.
func (s *soakCluster) needsEveryReplica() bool {
	spec := s.get().Spec
	return string(spec.Config["min-replicas-to-write"].Raw) == fmt.Sprintf(`"%d"`, *spec.ReplicasPerShard)
}

// failNode takes a Kubernetes Node down until every cluster takes writes without it, or else for a moment in which it
// also kills the operator. That hits every cluster at once, so it runs between the rounds. s supplies the random
// numbers.
func failNode(t *testing.T, s *soakCluster, stats *soakStats, clusters []*soakCluster) {
	node := pick(s, "node2", "node3")
	outage := draw(s, stats, outages)
	killsOperator := s.random.IntN(3) == 0
	for _, s := range clusters {
		s.awaitLeased()
		s.promised = machineGap
		if killsOperator || !s.canDoWithout(node) {
			s.promised = podsGap
		}
	}
	controlNode(t, outage.begin, node)
	if killsOperator {
		stats.add("kill the operator")
		s.drawn[0] += ", and the operator is killed"
		kubectl(t, "-n", operatorNamespace, "delete", "pods", "--all", "--grace-period=1")
	} else {
		outlastLease()
	}
	for _, s := range clusters {
		if s.promised == machineGap {
			must(t, s.load.AwaitWrites(s.ctx))
		}
	}
	controlNode(t, outage.end, node)
	drawn := s.drawn
	for _, s := range clusters {
		s.drawn = drawn
		s.crashes += 4
		s.measureRecovery(stats)
	}
}

// canDoWithout reports whether every shard has enough members on other Kubernetes Nodes to take writes.
func (s *soakCluster) canDoWithout(node string) bool {
	isElsewhere := func(pod string) bool { return s.nodeOf(pod) != node }
	for _, shard := range s.get().Status.Shards {
		if !slices.ContainsFunc(append(shard.Replicas, shard.Primary), isElsewhere) {
			return false
		}
	}
	return !s.needsEveryReplica()
}

// newSoakCluster starts a cluster with every feature on, and a client that comes in through the NodePorts.
func newSoakCluster(t *testing.T, image, shape, mode, bucket string, random *rand.Rand) *soakCluster {
	s := &soakCluster{cluster: newNamespace(t), random: random, began: time.Now()}
	s.setPassword("mine", "first")
	s.setS3SecretKey("secret")
	s.apply(image, shape+`, persistence: {mode: `+mode+`}, tls: {}, expose: {type: NodePort}, scriptTimeout: 2s,
		podTemplate: {spec: {`+suspendableAgent+`}},
		config: {cluster-node-timeout: 5000, busy-reply-threshold: 500, save: 3600 1, `+s.anySettings(len(settings))+`},
		auth: {passwordSecret: {name: mine}, rotationOverlap: 1m,
			users: [{name: app, passwordSecret: {name: mine}, rules: +@read}]}`)
	s.awaitReady()
	s.create(`{apiVersion: slotkeeper.dev/v1, kind: RedisBackupSchedule, metadata: {name: often},
		spec: {clusterName: cache, schedule: '@every 90s', keep: 2, storage: ` + bucket + "}}")
	s.load = s.startLoadWith(s.outsideClient())
	return s
}

// outsideClient connects through the NodePorts.
func (s *soakCluster) outsideClient() redis.UniversalClient {
	if s.isStandalone() {
		return s.anyClient()
	}
	port := s.kubectl("get", "service", s.name, "-o=jsonpath={.spec.ports[0].nodePort}")
	host := kubectl(s.t, "get", "node", safeNode, "-o=jsonpath={.status.addresses[0].address}")
	return s.routedClient(host+":"+port, func(addr string) (string, bool) { return addr, true })
}

func (s *soakCluster) completeBackups() []string {
	const completeNames = `-o=jsonpath={.items[?(@.status.state=="Complete")].metadata.name}`
	return strings.Fields(s.kubectl("get", "redisbackups", completeNames))
}

// checkLastBackup restores the newest backup, to show that no fault has let a damaged backup pass for complete.
func (s *soakCluster) checkLastBackup() {
	s.kubectl("patch", "redisbackupschedule/often", "--type=merge", "-p", `{"spec": {"suspend": true}}`)
	complete := s.completeBackups()
	if len(complete) == 0 {
		s.t.Fatalf("no backup is complete: %s", s.table("redisbackups"))
	}
	restored := s.sibling("restored")
	newest := complete[len(complete)-1]
	restored.apply(s.get().Spec.Image, "shards: 1, replicasPerShard: 0, restore: {backupName: "+newest+"}")
	restored.awaitReady()
	must(s.t, witness.Everywhere().Check(s.ctx, restored.client()))
}

func TestSoak(t *testing.T) {
	stats := &soakStats{
		counts: map[string]int{}, gaps: map[string]time.Duration{}, lost: map[string]int{}, stalls: watchStalls(t),
	}
	defer func() {
		t.Logf("seed %d, %d faults and changes: %v\n%d gaps in writes were over the promise; the longest: %v\nlost: %v",
			*seed, stats.total, stats.counts, stats.overruns, stats.gaps, stats.lost)
	}()
	prepareForNodeFailures(t)
	var clusters []*soakCluster
	storage := newNamespace(t)
	bucket := storage.newBucket("nodeSelector: {kubernetes.io/hostname: " + safeNode + "}")
	for i, setup := range []struct{ image, shape, mode string }{
		{redis7, "shards: 2", "Hybrid"},
		{redis8, "shards: 2", "AOF"},
		{valkey9, "shards: 2", "Hybrid"},
		{redis8, standalone + ", sentinel: {}", "Hybrid"},
	} {
		random := rand.New(rand.NewPCG(*seed, uint64(i)))
		clusters = append(clusters, newSoakCluster(t, setup.image, setup.shape, setup.mode, bucket, random))
	}
	for round := 0; stats.total < *faultCount && !t.Failed(); round++ {
		t.Run(fmt.Sprint("round ", round), func(t *testing.T) {
			for _, s := range clusters {
				t.Run(s.namespace, func(t *testing.T) {
					t.Parallel()
					parent := s.t
					defer func() { s.t = parent }()
					s.t = t
					for range 16 {
						s.injectRandomFault(stats)
						s.measureRecovery(stats)
					}
					s.stopWriter()
				})
			}
		})
		for _, s := range clusters {
			s.load = s.startWriterWith(s.load.client)
		}
		for i := 0; i < 4 && !t.Failed(); i++ {
			failNode(t, clusters[0], stats, clusters)
		}
	}
	for _, s := range clusters {
		s.stopWriter()
		s.checkLastBackup()
	}
}
