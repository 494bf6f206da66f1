//go:build e2e && testbed && soak

package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// The gaps in writes that docs/failures.md promises.
const (
	handoverGap = 500 * time.Millisecond
	crashGap    = 1500 * time.Millisecond
	// restartGap is for a server that asks a replica which is away, loads its files, and waits 2 s.
	restartGap = 6 * time.Second
	diskGap    = 5 * time.Second
	// podsGap is for pods or machines that must come back.
	podsGap = 25 * time.Second
)

// settings are some that users change, and that bear on replication, saving or failover.
var settings = map[string][]string{
	"appendfsync":               {"always", "everysec"},
	"auto-aof-rewrite-min-size": {"1mb", "64mb"},
	"hz":                        {"5", "10", "20"},
	"lazyfree-lazy-user-del":    {"yes", "no"},
	"maxmemory-policy":          {"noeviction", "allkeys-lru", "volatile-ttl"},
	"min-replicas-to-write":     {"0", "0", "1"},
	"repl-backlog-size":         {"16kb", "1mb", "16mb"},
	"repl-diskless-load":        {"disabled", "on-empty-db", "swapdb"},
	"repl-diskless-sync":        {"yes", "no"},
	"timeout":                   {"0", "30"},
}

func (s *subject) anySettings(count int) string {
	names := slices.Sorted(maps.Keys(settings))
	var drawn []string
	for _, i := range s.random.Perm(len(names))[:count] {
		drawn = append(drawn, fmt.Sprintf("%s: %q", names[i], pick(s, settings[names[i]]...)))
	}
	s.t.Logf("%s: settings %s", s.namespace, drawn)
	return strings.Join(drawn, ", ")
}

// changes return at once, so that a fault can strike while they are in flight.
var changes = map[string]func(*subject){
	"scale":               func(s *subject) { s.edit("shards: %d", pick(s, 1, 2, 3)) },
	"change replicas":     func(s *subject) { s.edit("replicasPerShard: %d", pick(s, 1, 1, 2)) },
	"roll":                func(s *subject) { s.edit("podTemplate: {metadata: {labels: {roll: r%d}}}", s.random.Uint32()) },
	"change config":       func(s *subject) { s.edit("config: {%s}", s.anySettings(3)) },
	"change the mode":     func(s *subject) { s.edit("persistence: {mode: %s}", pick(s, "Hybrid", "AOF")) },
	"rotate the password": func(s *subject) { s.setPassword("mine", fmt.Sprint("password ", s.random.Uint32())) },
	"change a user": func(s *subject) {
		s.edit("auth: {users: [{name: app, passwordSecret: {name: mine}, rules: '~k%d:* +@read'}]}", s.random.Uint32())
	},
}

// strikes choose their victim in a cluster that is whole, and return the blow.
var strikes = map[string]struct {
	gap time.Duration
	aim func(*subject) func()
}{
	"kill a primary": {crashGap, func(s *subject) func() { return s.killer(s.primary(s.anyShard())) }},
	"kill a replica": {handoverGap, func(s *subject) func() { return s.killer(s.replica(s.anyShard())) }},
	"delete a pod": {handoverGap, func(s *subject) func() {
		pod := s.pod(s.anyPod())
		return func() { must(s.t, client.IgnoreNotFound(kube.Delete(s.ctx, pod))) }
	}},
	"evict a primary": {handoverGap, func(s *subject) func() {
		pod := s.primary(s.anyShard())
		return func() { s.t.Log("eviction:", s.evict(pod)) } // the budget may refuse
	}},
	"break a nodes.conf": {crashGap, func(s *subject) func() {
		return s.script(s.anyPod(), "kill -STOP $pid; echo broken > /data/nodes.conf; kill -9 $pid")
	}},
	// It overwrites one of the witness's keys, which shows if half of it is kept.
	"run a script that never ends": {2*time.Second + crashGap, func(s *subject) func() {
		pod := s.primary(s.anyShard())
		return s.prepareScript(pod, "EVAL", pick(s, writingLoop, readingLoop), 1, s.ask(pod, "RANDOMKEY"))
	}},
}

func (s *subject) killer(pod string) func() { return s.script(pod, "kill -9 $pid") }

// script tolerates a pod that a change has taken away meanwhile.
func (s *subject) script(pod, script string) func() {
	pid := s.infoField(pod, "process_id")
	return func() {
		s.crashes++
		if _, err := run(s.t, "", "kubectl", "exec", "-n", s.namespace, pod, "--", "bash", "-c", "pid="+pid+"; "+script); err != nil {
			s.t.Log(err)
		}
	}
}

// disasters destroy a copy, stop them all, or need a person. They strike a cluster at rest: during a change, the
// copy might be the only one.
var disasters = map[string]struct {
	gap    time.Duration
	strike func(*subject)
}{
	"damage a primary's file": {crashGap, func(s *subject) {
		damage := s.anyDamage(manifestFile, baseFile, incrementFile, incrementFile, "slotkeeper/checkpoint.json")
		s.script(s.primary(s.anyShard()), "kill -STOP $pid; cd /data; "+damage+"; kill -9 $pid")()
	}},
	"damage a file on a whole shard": {podsGap, func(s *subject) {
		shard := s.shard(s.anyShard(), 2)
		s.crashes++
		s.damage(s.anyDamage(manifestFile, nodesFile, "slotkeeper/checkpoint.json"), append([]string{shard.Primary}, shard.Replicas...)...)
	}},
	"destroy a pod and its volume": {podsGap, func(s *subject) {
		s.crashes++
		s.destroy(s.anyPod())
	}},
	"delete every pod":                   {podsGap, func(s *subject) { s.deletePods(s.podNames()) }},
	"fail a primary's disk":              {diskGap, (*subject).failDisk},
	"set a bad image and lose a primary": {podsGap, (*subject).setBadImage},
	"scale with conflicting functions":   {handoverGap, (*subject).scaleWithConflict},
	"scale past a quota":                 {handoverGap, (*subject).scalePastQuota},
	"bring objects back without status":  {handoverGap, (*subject).loseStatus},
	"set a memory limit that is too low": {handoverGap, func(s *subject) {
		s.edit("resources: {limits: {memory: 6Mi}}")
		s.awaitFaultSaying("InsufficientMemory", "no pod is restarted")
		s.edit("resources: null")
	}},
	"write a bad quantity and kill a primary": {crashGap, func(s *subject) {
		kill := s.killer(s.primary(s.anyShard()))
		s.edit(`podTemplate: {spec: {overhead: {cpu: "1e1.5"}}}`)
		s.awaitFault("InvalidSpec")
		kill()
		must(s.t, s.load.AwaitWrites(s.ctx))
		s.edit("podTemplate: {spec: null}")
	}},
}

// anyDamage returns a script that harms one of the files. Where a rewrite has just made a second, it takes that.
func (s *subject) anyDamage(files ...string) string {
	file, damage := pick(s, files...), pick(s, "missing", "empty", "cut", "garbage")
	s.t.Logf("%s: %s is %s", s.namespace, file, damage)
	return fmt.Sprintf("file=$(ls %s | tail -n 1); %s", file, damages[damage])
}

func (s *subject) failDisk() {
	shard := s.anyShard()
	pod := s.primary(shard)
	mend := func() { s.shell(pod, blockedSnapshot.end) }
	if pick(s, true, false) {
		mend = s.lockVolume(pod)
	} else {
		s.shell(pod, blockedSnapshot.begin)
		eventually(s.t, func() error { // the save of a scheduled backup must end first
			return s.onNodes(func(nodes map[string]*redis.Client) error { return nodes[pod].Do(s.ctx, "BGSAVE", "SCHEDULE").Err() })
		})
	}
	s.awaitSuccessor(shard, pod)
	if !s.sparesNoReplica() { // else the new primary needs this member as its replica
		must(s.t, s.load.AwaitWrites(s.ctx))
	}
	mend()
}

func (s *subject) setBadImage() {
	good := s.get().Spec.Image
	s.edit("%s", missingImage)
	s.awaitFault("PodFailing")
	s.crashes++
	s.deletePods([]string{s.primary(s.anyShard())}, client.GracePeriodSeconds(1))
	must(s.t, s.load.AwaitWrites(s.ctx))
	s.edit("image: %q, podTemplate: {spec: null}", good)
}

func (s *subject) scaleWithConflict() {
	s.edit("shards: 2")
	s.awaitRecovery()
	version := fmt.Sprint(s.random.Uint32())
	s.loadLibrary(0, "old")
	s.loadLibrary(1, version)
	s.edit("shards: 1")
	s.awaitFaultSaying("FunctionConflict", "library prices")
	s.loadLibrary(0, version)
}

func (s *subject) scalePastQuota() {
	s.edit("shards: %d", min(len(s.get().Status.Shards), 2))
	s.awaitRecovery()
	s.setQuota(len(s.pods()))
	s.edit("shards: %d", len(s.get().Status.Shards)+1)
	s.awaitFaultSaying("PodFailing", "exceeded quota")
	s.kubectl("delete", "resourcequota", "--all")
}

// loseStatus leaves the pods running, so that the witness can go on.
func (s *subject) loseStatus() {
	s.kubectl("wait", "rediscluster/cache", `--for=jsonpath={.metadata.annotations.slotkeeper\.dev/formed}`, "--timeout=1m")
	saved := s.save("redisclusters", "redisbackupschedules", "redisbackups")
	s.kubectl("delete", "redisbackupschedules,redisbackups,redisclusters", "--all", "--cascade=orphan")
	kinds := []string{"RedisCluster", "RedisBackup", "RedisBackupSchedule"}
	for _, i := range s.random.Perm(len(kinds)) {
		s.bringBack(saved, kinds[i])
	}
}
