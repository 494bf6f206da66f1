//go:build e2e

package e2e

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// These are shell patterns for the files in /data. Each matches one file.
const (
	manifestFile  = "appendonlydir/appendonly.aof.manifest"
	baseFile      = "appendonlydir/*.base.*"
	incrementFile = "appendonlydir/*.incr.aof"
	snapshotFile  = "dump.rdb"
	nodesFile     = "nodes.conf"
)

// copyDataToOld is a script that copies the AOF, nodes.conf and the agent's files from /data to /data/old.
const copyDataToOld = "cd /data; GLOBIGNORE='*/*.new'; mkdir old; " +
	"cp -r --parents appendonlydir slotkeeper/* nodes.conf old"

// damages are scripts that harm the file $file. An earlier version of it is in $old.
var damages = map[string]string{
	"missing": `rm "$file"`,
	"empty":   `truncate -s 0 "$file"`,
	"cut":     `truncate -s $(($(stat -c %s "$file") / 2)) "$file"`,
	"garbage": `head -c $(stat -c %s "$file") /dev/urandom > garbage; cat garbage > "$file"; rm garbage`,
	"older":   `cat "$old" > "$file"`,
}

// damageCase is one kind of damage to one file, in one persistence mode.
type damageCase struct {
	mode, file, damage string
	// everywhere is true if the file is damaged in every pod, and false if only in the primary.
	everywhere bool
}

// holdsKeys reports whether the file is the only one on its volume with some of the keys.
func (c damageCase) holdsKeys() bool {
	isAOF := c.file == baseFile || c.file == incrementFile
	return isAOF || (c.file == snapshotFile && c.mode == "RDB")
}

// shortName returns a file's pattern as it appears in the names of subtests.
func shortName(file string) string {
	return strings.NewReplacer("appendonlydir/", "", "appendonly.aof.", "", "*.", "", ".*", "", "/", " ").Replace(file)
}

// damageCases returns every case for a persistence mode, by name.
func damageCases(mode string) map[string]damageCase {
	files := []string{
		nodesFile, "slotkeeper/nodes.conf", "slotkeeper/checkpoint.json", "slotkeeper/accepted.json", snapshotFile,
	}
	if mode == "Hybrid" || mode == "AOF" {
		files = append(files, manifestFile, baseFile, incrementFile)
	}
	cases := map[string]damageCase{}
	for _, file := range files {
		for damage := range damages {
			name := shortName(file) + " " + damage
			cases[name+" on one"] = damageCase{mode: mode, file: file, damage: damage, everywhere: false}
			cases[name+" on all"] = damageCase{mode: mode, file: file, damage: damage, everywhere: true}
		}
	}
	return cases
}

func TestLongEveryFileWithEveryDamage(t *testing.T) {
	t.Parallel()
	for mode, tt := range mainCases(map[string]struct {
		image string
		main  []string
	}{
		"Hybrid": {redis8, []string{
			"manifest older on all", "base cut on all", "incr.aof cut on all", "base garbage on one",
		}},
		"AOF":  {valkey9, nil},
		"RDB":  {redis7, []string{"dump.rdb garbage on all"}},
		"None": {redis8, nil},
	}, "Hybrid", "RDB") {
		cases := mainCases(damageCases(mode), tt.main...)
		byFile := map[string][]string{}
		for _, name := range slices.Sorted(maps.Keys(cases)) {
			file := shortName(cases[name].file)
			byFile[file] = append(byFile[file], name)
		}
		for file, names := range byFile {
			t.Run(mode+" "+file, func(t *testing.T) {
				t.Parallel()
				c := newCluster(t, tt.image, "shards: 1, persistence: {mode: "+mode+"}")
				for _, name := range names {
					if !t.Run(name, func(t *testing.T) { c.forSubtest(t).runDamageCase(cases[name]) }) {
						return
					}
				}
			})
		}
	}
}

// forSubtest returns a copy of the cluster that reports to a subtest.
func (c *cluster) forSubtest(t testing.TB) *cluster {
	other := *c
	other.t = t
	return &other
}

func (c *cluster) runDamageCase(tt damageCase) {
	const keys = 900
	c.fillInStages(tt, keys)
	script := fmt.Sprintf(`file=$(ls %s); old=$(ls old/%[1]s); %s`, tt.file, damages[tt.damage])
	if !tt.everywhere {
		c.damage(script, c.primary(0))
		c.awaitKeys(keys)
		return
	}
	c.damageAndDelete(script, c.podNames()...)
	switch {
	case tt.mode == "None":
		c.awaitRecovery()
		c.awaitEvent("DataLost: ")
	case !tt.holdsKeys():
		c.awaitKeys(keys)
	default:
		message := c.awaitLoss()
		wantContains(c.t, message, strings.Trim(path.Base(tt.file), "*"))
		c.t.Log(message)
		c.acceptLoss()
	}
}

// fillInStages leaves keys in each of the files, and an earlier version of each in /data/old.
func (c *cluster) fillInStages(tt damageCase, keys int) {
	writer := c.connect(c.options())
	must(c.t, writer.ForEachMaster(c.ctx, func(ctx context.Context, node *redis.Client) error {
		return node.FlushAll(ctx).Err()
	}))
	// A stage fills the cluster up to a number of keys, and then runs a command on every pod. PING saves nothing.
	stage := func(keys int, command string) {
		must(c.t, witness.Fill(c.ctx, writer, keys, 10))
		c.awaitKeys(keys)
		for _, pod := range c.podNames() {
			c.awaitRewrite(pod)
			c.command(pod, command)
			if command == "BGREWRITEAOF" {
				c.awaitRewrite(pod)
			}
		}
	}
	stage(keys/6, "SAVE")
	if tt.mode == "RDB" || tt.mode == "None" {
		c.keepOldFiles(tt, keys/6)
		stage(keys, "SAVE")
	} else {
		stage(keys/3, "BGREWRITEAOF")
		stage(keys/2, "PING")
		c.keepOldFiles(tt, keys/2)
		stage(keys/3*2, "BGREWRITEAOF")
		stage(keys, "PING")
	}
	c.awaitCheckpoint(tt.mode, keys)
}

// keepOldFiles copies /data to /data/old, and makes sure that later versions of the files differ from the copies.
func (c *cluster) keepOldFiles(tt damageCase, keys int) {
	c.awaitCheckpoint(tt.mode, keys)
	for _, pod := range c.podNames() {
		c.shell(pod, `cd /data; rm -rf old; mkdir old; GLOBIGNORE='*/*.new:*/temp-*'; shopt -s nullglob
			cp --parents appendonlydir/* slotkeeper/* nodes.conf dump.rdb old`)
		// Wait for the next second, because the time in an RDB file has whole seconds.
		c.shell(pod, `until (($(date +%s) > $(stat -c %Y /data/dump.rdb))); do sleep 0.1; done`)
	}
	if strings.HasSuffix(tt.file, nodesFile) && tt.damage == "older" {
		c.killServer(c.primary(0))
		c.awaitKeys(keys)
	}
}

// awaitCheckpoint waits until every agent's checkpoint says that its files hold this number of keys.
func (c *cluster) awaitCheckpoint(mode string, keys int) {
	c.t.Helper()
	for _, pod := range c.podNames() {
		eventually(c.t, func() error {
			checkpoint := c.shell(pod, "cat /data/slotkeeper/checkpoint.json")
			if mode != "None" && !strings.Contains(checkpoint, fmt.Sprintf(`"written":{"keys":%d,`, keys)) {
				return fmt.Errorf("the checkpoint of %s is %s", pod, checkpoint)
			}
			return nil
		})
	}
}

// awaitLoss waits until the status reports a loss that the user has to accept, and returns the message.
func (c *cluster) awaitLoss() (message string) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc := c.get()
		message = conditionOf(rc, v1.ConditionDegraded).Message
		if rc.Status.Loss == nil || !strings.Contains(message, rc.Status.Loss.Consent) {
			return errors.Join(errors.New("no loss is reported"), checkReady(rc))
		}
		return nil
	})
	return message
}

func (c *cluster) acceptLoss() {
	c.t.Helper()
	c.plugin("", "accept-loss --yes "+c.name)
	c.awaitRecovery()
}

func TestEmptyManifestsLoseNoKey(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-8.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 2")
			must(t, witness.Fill(c.ctx, c.client(), 20_000, 10))
			c.awaitKeys(20_000)
			c.damageAndDelete(": > "+manifestFile, "cache-0-0", "cache-0-1")
			c.awaitKeys(20_000)
			c.awaitEvent("FilesSetAside: cache-0-0", "appendonly.aof.manifest")
		})
	}
}

func TestLongFilesThatGoUnderARunningServerAreWrittenAnew(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-8.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, "shards: 1, replicasPerShard: 0")
			c.command("cache-0-0", "SAVE")
			keys := 0
			for _, script := range []string{
				"rm " + manifestFile,
				"rm -r appendonlydir",
				"truncate -s 0 " + incrementFile,
			} {
				keys += 100
				must(t, witness.Fill(c.ctx, c.client(), keys, 10))
				c.awaitCheckpoint("Hybrid", keys)
				rewrites := c.infoField("cache-0-0", "aof_rewrites")
				c.shell("cache-0-0", "cd /data; "+script)
				eventually(t, func() error {
					if c.infoField("cache-0-0", "aof_rewrites") == rewrites {
						return errors.New("no rewrite has begun")
					}
					return nil
				})
				c.awaitRewrite("cache-0-0")
				c.awaitEvent("FilesDamaged: cache-0-0", "anew")
				c.damageAndDelete("true", "cache-0-0")
				c.awaitKeys(keys)
			}
		})
	}
}

// When a whole volume goes back in time, its files agree with each other. Only the status shows that keys are missing.
func TestLongInvariant9OlderVolumesAreReported(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, "shards: 1")
	fill := func(keys int) {
		must(t, witness.Fill(c.ctx, c.client(), keys, 10))
		c.awaitCheckpoint("Hybrid", keys)
	}
	fill(1000)
	for _, pod := range c.podNames() {
		c.shell(pod, copyDataToOld)
		// Wait for the next second, because the times in the status have whole seconds.
		c.shell(pod, `until (($(date +%s) > $(stat -c %Y /data/old/nodes.conf))); do sleep 0.1; done`)
	}
	fill(3000)
	c.kubectl("wait", "rediscluster/cache", "--for=jsonpath={.status.shards[0].saved.keys}=3000", "--timeout=2m")
	c.damageAndDelete("rm -r appendonlydir slotkeeper nodes.conf; cp -r old/* .", c.podNames()...)
	wantContains(t, c.awaitFault("KeysMissing"), "came back with 1000 keys", "held 3000", "It serves what is left")
	c.awaitEvent("KeysMissing", "1000 keys", "3000")
	c.acceptLoss()
	c.awaitKeys(1000)

	// Keys that a client has removed are not reported as lost, however soon the crash follows.
	primary := c.primary(0)
	c.shell(primary, fmt.Sprintf("REDISCLI_AUTH=%s redis-cli FLUSHALL; kill -STOP %s",
		c.password(), c.infoField(primary, "process_id")))
	c.deletePods(c.podNames(), client.GracePeriodSeconds(0))
	c.awaitKeys(0)
}

func TestInvariant9ShardWaitsWhileMoreMayLieOnAVolume(t *testing.T) {
	t.Parallel()
	c := newCluster(t, valkey9, "shards: 1, replicasPerShard: 0")
	must(t, witness.Fill(c.ctx, c.client(), 1000, 10))
	c.awaitCheckpoint("Hybrid", 1000)
	// This writes a length that reaches past the end of the AOF. A server would take the file for truncated, and
	// drop everything after that point.
	const corruptLength = `file=$(ls ` + incrementFile + `); cp $file good; sed -i '2000,2010s/^\$10/$9999999/' $file`
	c.damageAndDelete(corruptLength, "cache-0-0")
	wantContains(t, c.awaitFault("KeysMissing"),
		"held 1000", "It does not serve", "incr.aof cannot be read to its end", "set-aside/")
	if available := conditionOf(c.get(), v1.ConditionAvailable); available.Status != metav1.ConditionFalse {
		t.Errorf("the cluster is available: %+v", available)
	}
	const countKeys = "cd /data; cat " + incrementFile + " set-aside/*/" + incrementFile + ".from-byte-*" +
		" | grep -c fill:"
	wantContains(t, c.shell("cache-0-0", countKeys), "1000")

	c.shell("cache-0-0", "cd /data; cat good > $(ls "+incrementFile+")")
	c.deletePods([]string{"cache-0-0"})
	c.awaitKeys(1000)
}

func TestLongSetAsideIsPruned(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, "shards: 1, "+noElections)
	must(t, witness.Fill(c.ctx, c.client(), 1000, 10))
	c.shell("cache-0-0", "mkdir -p /data/set-aside/20200101T000000.000000Z; "+
		"echo > /data/set-aside/20200101T000000.000000Z/dump.rdb")
	for range 5 {
		c.awaitRewrite("cache-0-0")
		c.damage("head -c 500 /dev/zero >> $(ls "+incrementFile+")", "cache-0-0")
		c.awaitKeys(1000)
	}
	eventually(t, func() error {
		folders := strings.Fields(c.shell("cache-0-0", "ls /data/set-aside"))
		if len(folders) > 4 || !strings.HasPrefix(folders[0], "2020") {
			return fmt.Errorf("set-aside holds %v", folders)
		}
		return nil
	})
	c.awaitEvent("FilesSetAside: cache-0-0", "incr.aof cannot be read")
}
