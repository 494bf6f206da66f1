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
	seed   = flag.Uint64("seed", 1, "seed of the soak")
	faults = flag.Int("faults", 200, "number of faults and changes in the soak")
)

// subject is one cluster of the soak.
type subject struct {
	*cluster
	random *rand.Rand
	load   *load
	// crashes counts the faults that may each lose a write in flight.
	crashes int
	// drawn is what has been drawn since the last recovery, and began when that was.
	drawn []string
	began time.Time
	// promised is the longest gap in writes that the docs allow for it.
	promised time.Duration
}

func pick[T any](s *subject, choices ...T) T { return choices[s.random.IntN(len(choices))] }

func (s *subject) anyShard() int  { return s.random.IntN(len(s.get().Status.Shards)) }
func (s *subject) anyPod() string { return pick(s, s.podNames()...) }

type tally struct {
	mu     sync.Mutex
	counts map[string]int
	total  int
	// gaps holds the longest gap in writes after each kind of fault.
	gaps map[string]time.Duration
	// overruns counts the gaps that were longer than promised.
	overruns int
	stalls   *stalls
}

func draw[T any](s *subject, all *tally, choices map[string]T) T {
	name := pick(s, slices.Sorted(maps.Keys(choices))...)
	all.add(name)
	s.drawn = append(s.drawn, name)
	s.t.Logf("%s: %s", s.namespace, name)
	return choices[name]
}

func (t *tally) add(name string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[name]++
	t.total++
}

// settle waits until the cluster is whole, and puts the gap in writes down to the fault, which was drawn first.
func (s *subject) settle(all *tally) {
	must(s.t, s.load.AwaitWrites(s.ctx))
	s.awaitRecovery()
	gap := s.load.TakeGap()
	report := fmt.Sprintf("%s: %s after %q", s.namespace, gap, s.drawn)
	overran := gap.Length > s.promised
	if overran {
		report += fmt.Sprintf("\nthat is over the promised %s, and the machine stalled for %s of it:\n%s%s",
			s.promised, all.stalls.during(gap), s.operatorLog(s.began), s.agentLogs(gap))
	}
	s.t.Log(report)
	all.mu.Lock()
	defer all.mu.Unlock()
	if overran {
		all.overruns++
	}
	all.gaps[s.drawn[0]] = max(all.gaps[s.drawn[0]], gap.Length.Round(time.Millisecond))
	s.drawn, s.began = nil, time.Now()
}

func (s *subject) turn(all *tally) {
	if s.random.IntN(3) == 0 {
		disaster := draw(s, all, disasters)
		if s.promised = disaster.gap; s.sparesNoReplica() && disaster.gap > handoverGap {
			s.promised = podsGap
		}
		disaster.strike(s)
		return
	}
	drawn := draw(s, all, strikes)
	strike := drawn.aim(s)
	s.promised = drawn.gap
	if s.sparesNoReplica() {
		s.promised = podsGap
	}
	if s.random.IntN(2) == 0 {
		s.promised += restartGap // the change may have taken the replica away
		draw(s, all, changes)(s)
		for range s.random.IntN(10) { // some way into it
			must(s.t, s.load.AwaitWrites(s.ctx))
		}
	}
	strike()
}

// sparesNoReplica reports whether the settings ask for writes to be refused while a member is away.
func (s *subject) sparesNoReplica() bool {
	spec := s.get().Spec
	return string(spec.Config["min-replicas-to-write"].Raw) == fmt.Sprintf(`"%d"`, *spec.ReplicasPerShard)
}

// harmMachines strikes every cluster at once, so it runs between their turns.
func harmMachines(t *testing.T, s *subject, all *tally, subjects []*subject) {
	node := pick(s, "node2", "node3")
	harm := draw(s, all, map[string][2]string{"cut the power": {"power-off", "power-on"}, "cut the network": {"cut", "heal"}})
	machine(t, harm[0], node)
	all.add("kill the operator")
	kubectl(t, "-n", operatorNamespace, "delete", "pods", "--all", "--grace-period=1")
	machine(t, harm[1], node)
	drawn := s.drawn
	for _, s := range subjects {
		s.drawn, s.crashes, s.promised = drawn, s.crashes+4, podsGap
		s.settle(all)
	}
}

// newSubject starts a cluster with every feature on, and a client that comes in through the node ports.
func newSubject(t *testing.T, image, mode, bucket string, random *rand.Rand) *subject {
	s := &subject{cluster: newNamespace(t), random: random, began: time.Now()}
	s.setPassword("mine", "first")
	s.setSecret("s3", map[string]string{"AWS_ACCESS_KEY_ID": "access", "AWS_SECRET_ACCESS_KEY": "secret"})
	s.apply(image, `shards: 2, persistence: {mode: `+mode+`}, tls: {}, expose: {type: NodePort}, scriptTimeout: 2s,
		config: {cluster-node-timeout: 5000, busy-reply-threshold: 500, save: 3600 1, `+s.anySettings(len(settings))+`},
		auth: {passwordSecret: {name: mine}, rotationOverlap: 1m, users: [{name: app, passwordSecret: {name: mine}, rules: +@read}]}`)
	s.awaitReady()
	s.create("{apiVersion: slotkeeper.dev/v1, kind: RedisBackupSchedule, metadata: {name: often}, spec: {clusterName: cache, schedule: '@every 90s', keep: 2, storage: " + bucket + "}}")
	s.load = s.startLoadWith(s.client())
	return s
}

// client replaces the cluster's own, which knows nothing of node ports.
func (s *subject) client() *redis.ClusterClient {
	port := s.kubectl("get", "service", s.name, "-o=jsonpath={.spec.ports[0].nodePort}")
	host := kubectl(s.t, "get", "node", bystander, "-o=jsonpath={.status.addresses[0].address}")
	return s.outsider(host+":"+port, func(addr string) (string, bool) { return addr, true })
}

func (s *subject) completeBackups() []string {
	return strings.Fields(s.kubectl("get", "redisbackups", `-o=jsonpath={.items[?(@.status.state=="Complete")].metadata.name}`))
}

// checkLastBackup restores it, which shows that no fault has let a damaged one pass for complete.
func (s *subject) checkLastBackup() {
	s.kubectl("patch", "redisbackupschedule/often", "--type=merge", "-p", `{"spec": {"suspend": true}}`)
	complete := s.completeBackups()
	if len(complete) == 0 {
		s.t.Fatalf("no backup is complete: %s", s.table("redisbackups"))
	}
	restored := s.sibling("restored")
	restored.apply(s.get().Spec.Image, "shards: 1, replicasPerShard: 0, restore: {backupName: "+complete[len(complete)-1]+"}")
	restored.awaitReady()
	must(s.t, witness.Everywhere().Check(s.ctx, restored.client()))
}

func TestSoak(t *testing.T) {
	all := &tally{counts: map[string]int{}, gaps: map[string]time.Duration{}, stalls: watchStalls(t)}
	defer func() {
		t.Logf("seed %d, %d faults and changes: %v\n%d gaps in writes were over the promise; the longest: %v",
			*seed, all.total, all.counts, all.overruns, all.gaps)
	}()
	shelterOperator(t)
	var subjects []*subject
	storage := newNamespace(t)
	bucket := storage.newBucket("nodeSelector: {kubernetes.io/hostname: " + bystander + "}")
	for i, setup := range [][2]string{{redis7, "Hybrid"}, {redis8, "AOF"}, {valkey9, "Hybrid"}} {
		subjects = append(subjects, newSubject(t, setup[0], setup[1], bucket, rand.New(rand.NewPCG(*seed, uint64(i)))))
	}
	for round := 0; all.total < *faults && !t.Failed(); round++ {
		t.Run(fmt.Sprint("round ", round), func(t *testing.T) {
			for _, s := range subjects {
				t.Run(s.namespace, func(t *testing.T) {
					t.Parallel()
					defer func(parent testing.TB) { s.t = parent }(s.t)
					s.t = t
					for range 16 {
						s.turn(all)
						s.settle(all)
					}
					s.load.wantOnlyInFlightLost(s.crashes)
				})
			}
		})
		for _, s := range subjects {
			s.load, s.crashes = s.startWriterWith(s.load.client), 0
		}
		if !t.Failed() {
			harmMachines(t, subjects[0], all, subjects)
		}
	}
	for _, s := range subjects {
		s.load.wantOnlyInFlightLost(s.crashes)
		s.checkLastBackup()
	}
}
