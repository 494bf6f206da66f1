//go:build e2e

package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/types"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// installPlugin puts the binary that `hack/cluster install` built on PATH, under the names that kubectl looks for.
func installPlugin(folder string) error {
	binary, err := filepath.Abs(currentBinary)
	return errors.Join(
		err,
		os.Symlink(binary, folder+"/kubectl-slotkeeper"),
		os.Symlink(binary, folder+"/kubectl_complete-slotkeeper"),
		os.Setenv("PATH", folder+":"+os.Getenv("PATH")),
	)
}

func (c *cluster) pluginArgs(words string) []string {
	return append(append([]string{"slotkeeper"}, strings.Fields(words)...), "-n", c.namespace)
}

// plugin runs `kubectl slotkeeper` with the words as its arguments, and returns the output.
func (c *cluster) plugin(input, words string) string {
	c.t.Helper()
	output, err := run(c.t, input, "kubectl", c.pluginArgs(words)...)
	if err != nil {
		c.t.Fatalf("%s: %v\n%s", words, err, output)
	}
	return output
}

// wantPluginError runs the plugin, which must fail with output that contains each of says.
func (c *cluster) wantPluginError(input, words string, says ...string) {
	c.t.Helper()
	output, err := run(c.t, input, "kubectl", c.pluginArgs(words)...)
	wantContains(c.t, fmt.Sprint(output, err), says...)
	if err == nil {
		c.t.Errorf("%s did not fail", words)
	}
}

// streamPlugin starts a plugin command that keeps printing, and returns a function that waits for a line with a text.
func (c *cluster) streamPlugin(words string) (await func(part string)) {
	ctx, stop := context.WithTimeout(c.ctx, 2*waitTimeout)
	cmd := exec.CommandContext(ctx, "kubectl", c.pluginArgs(words)...)
	output, err := cmd.StdoutPipe()
	must(c.t, errors.Join(err, cmd.Start()))
	c.t.Cleanup(func() {
		stop()
		_ = cmd.Wait()
	})
	lines := bufio.NewScanner(output)
	return func(part string) {
		c.t.Helper()
		for lines.Scan() {
			if strings.Contains(lines.Text(), part) {
				return
			}
		}
		c.t.Fatalf("%s never printed %q", words, part)
	}
}

func TestPluginSeesACluster(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 2, replicasPerShard: 0, tls: {requireClientCertificates: true}")
	// The local address shows that the command came through a port-forward.
	wantContains(t, c.plugin("", "call cache CLIENT INFO"), "addr=127.0.0.1:", "user=default")
	got := c.plugin("SET b 1\nMULTI\nRPUSH a x y\nLRANGE a 0 -1\nEXEC\n", "call cache")
	if got != "OK\nOK\nQUEUED\nQUEUED\n2\nx\ny\n" {
		t.Errorf("the script gave %q", got)
	}
	wantContains(t, c.plugin("", "call cache DBSIZE --all --no-raw"),
		"cache-0-0: (integer) 1\ncache-1-0: (integer) 1\n")
	wantContains(t, c.plugin("", "call cache LRANGE a 0 -1 -o yaml"), "- x\n- \"y\"\n")
	c.wantPluginError("", "call cache INCR a", "WRONGTYPE")
	c.wantPluginError("", "status absent", "there is no RedisCluster absent")
	awaitLine := c.streamPlugin("call cache SSUBSCRIBE a")
	awaitLine("ssubscribe")
	c.plugin("", "call cache SPUBLISH a hello")
	awaitLine("hello")

	wantContains(t, strings.Join(strings.Fields(c.plugin("", "status cache")), " "),
		"cache Ready the cluster matches its spec",
		"16384 of 16384 slots served, 2 keys",
		"0 ["+strings.Repeat("0", 32)+strings.Repeat("1", 32)+"] 16383",
		"1 8192 cache-1-0 primary zone")
	var status struct{ Shards []struct{ Slots string } }
	must(t, json.Unmarshal([]byte(c.plugin("", "status cache -o json")), &status))
	if fmt.Sprint(status) != "{[{0-8191} {8192-16383}]}" {
		t.Errorf("the status is %v", status)
	}
	wantContains(t, c.plugin("", "check cache"), "ok       coverage", "warning  placement", "Set replicasPerShard")
	wantContains(t, kubectl(t, "__complete", "slotkeeper", "promote", "-n", c.namespace, "cache", ""), "cache-1-0")

	// The manifest has a byte order mark and CRLF line ends, as a file from Windows may.
	manifest := func(spec string) string {
		return "\ufeffapiVersion: slotkeeper.dev/v1\r\nkind: RedisCluster\r\n" +
			"metadata: {name: cache}\r\nspec: {" + spec + "}\r\n"
	}
	before := c.get().Generation
	wantContains(t, c.plugin(manifest("shards: 2"), "plan -f -"), "nothing would change")
	wantContains(t, c.plugin(manifest("shards: 4, config: {hz: 20, tcp-backlog: 9, nonsense: 1}"), "plan -f -"),
		"change   config hz\n",
		"start    cache-2-0, cache-3-0",
		"restart  cache-0-0, cache-1-0",
		"move     4096 slots and about 0 keys from cache-0-0 to new shard 2",
		"has no setting nonsense")
	wantContains(t, c.plugin(manifest("shards: 1"), "plan -f -"),
		"remove   cache-1-0",
		"8192 slots and about 1 key from cache-1-0 to cache-0-0")
	newManifest := strings.Replace(manifest(""), "cache", "new", 1)
	wantContains(t, c.plugin(newManifest, "plan -f -"), "start    new-0-0, new-0-1, new-1-0")
	c.wantPluginError(manifest("persistence: {mode: None}"), "plan -f -", "cannot change to or from None")
	c.wantPluginError(manifest("shard: 4"), "plan -f -", "unknown field")
	const withSecret = "auth: {passwordSecret: {name: mine}}"
	c.wantPluginError(manifest(withSecret), "plan -f -", "there is no Secret mine")
	const secretDocument = "---\n{apiVersion: v1, kind: Secret, metadata: {name: mine}, stringData: {password: a}}"
	wantContains(t, c.plugin(manifest(withSecret)+secretDocument, "plan -f -"),
		"change   auth",
		"step     change the password of user default")
	wantContains(t, c.plugin(manifest("expose: {type: NodePort}, persistence: {whenDeleted: Delete}"), "plan -f -"),
		"step     serve cache-0-0 through a Service of type NodePort",
		"step     have PersistentVolumeClaim data-cache-1-0 deleted with the cluster")
	must(t, c.checkConfig("hz", "10"))
	if c.get().Generation != before {
		t.Error("planning changed the cluster")
	}

	c.plugin("", "pause cache")
	c.awaitState("Paused")
	c.command("cache-0-0", "CLUSTER", "SETSLOT", "5", "MIGRATING", c.command("cache-1-0", "CLUSTER", "MYID"))
	c.wantPluginError("", "check cache", "fault    open slots   slot 5 is open", "kubectl slotkeeper resume cache")
	c.plugin("", "resume cache")
	c.awaitReady()
}

func TestLongPluginSteersACluster(t *testing.T) {
	t.Parallel()
	c := newCluster(t, valkey9, "shards: 1")
	load := c.startLoad()
	replica := c.replica(0)
	pods := c.podUIDs()
	wantContains(t, c.plugin("", "promote cache "+replica), "is the primary")
	wantContains(t, c.command(replica, "ROLE"), "master")
	c.wantPluginError("", "promote cache other", "has no pod other")
	c.wantPluginError("", "abandon cache --yes "+replica, "answers, so nothing was done")
	c.wantPluginError("", "accept-loss cache --yes", "no loss")

	awaitLine := c.streamPlugin("status cache --watch")
	awaitLine("Ready")
	c.plugin("", "pause cache")
	awaitLine("Paused")
	wantContains(t, c.plugin("", "restart cache"), "once the cluster is resumed")
	awaitLine("0/2 pods replaced")
	c.plugin("", "resume cache")
	c.awaitState("Upgrading")
	awaitLine("Ready")
	c.awaitReady()
	load.wantUndisturbed()
	if slices.ContainsFunc(c.podUIDs(), func(uid types.UID) bool { return slices.Contains(pods, uid) }) {
		t.Error("a pod was not restarted")
	}

	c.wantPluginError("", "backup cache", "--claim or --bucket")
	c.newBackupPVC()
	wantContains(t, c.plugin("", "backup cache --claim backups --name b"), "RedisBackup b is complete")
	wantContains(t, c.plugin("", "backup cache -o yaml"), "claimName: backups", "state: Complete")

	// Abandon a replica whose volume keeps its server from starting.
	replica = c.replica(0)
	c.damage("chmod 000 appendonlydir nodes.conf", replica)
	c.awaitFault("PodFailing")
	c.wantPluginError("", "abandon cache "+replica, "This can lose data", "pass --yes")
	c.plugin(replica+"\n", "abandon cache "+replica)
	c.awaitRecovery()
	must(t, witness.Everywhere().Check(c.ctx, c.client()))
}
