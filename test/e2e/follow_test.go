//go:build e2e

package e2e

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// awaitCaughtUp waits until a write to the source can be read from the cluster that follows it.
func (c *cluster) awaitCaughtUp(source redis.UniversalClient) {
	c.t.Helper()
	var want int64
	eventually(c.t, func() (err error) {
		want, err = source.Incr(c.ctx, "probe").Result()
		return err
	})
	reader := c.anyClient()
	eventually(c.t, func() error {
		if got, err := reader.Get(c.ctx, "probe").Int64(); got < want {
			return errors.Join(fmt.Errorf("the probe is %d, not %d", got, want), err)
		}
		return nil
	})
}

func TestMovesInLiveFromOneShardToMany(t *testing.T) {
	t.Parallel()
	old := newCluster(t, redis8, standalone+", sentinel: {}, config: {repl-backlog-size: 32mb}")
	options := old.plainOptions(old.name)
	options.MaxRetries = -1 // a write that is sent again would hide one that the worker has sent twice
	source := old.plainClient(options)
	must(t, witness.StoreVariety(old.ctx, source))
	counters := witness.StartCounters(old.ctx, source)
	defer counters.Stop()

	c := old.sibling("new")
	c.apply(redis8, `shards: 2, tls: {}, restore: {follow: true,
		server: {address: "cache-sentinel:26379", sentinel: {}, passwordSecret: {name: cache-auth}}}`)
	c.awaitState("Following")
	c.awaitCaughtUp(source)
	wantContains(t, c.kubectl("get", "rediscluster", "new", "-o", "wide"), "LAG", "clients can read")
	wantContains(t, operatorMetrics(t),
		`slotkeeper_follow_lag_seconds{namespace="`+c.namespace+`",redis_cluster="new"}`)
	wantContains(t, fmt.Sprint(c.client().Set(c.ctx, "early", 1, 0).Err()), "NOPERM")
	script := c.client().Eval(c.ctx, "return redis.call('SET', KEYS[1], 1)", []string{"early"})
	wantContains(t, fmt.Sprint(script.Err()), "no permissions")

	c.kubectl("delete", "pod", "--selector", "job-name=new-restore", "--grace-period", "1", "--wait=false")
	c.deletePods([]string{c.primary(0)})
	old.plugin("", "promote cache "+old.replica(0))
	c.awaitCaughtUp(source)
	c.awaitState("Following")
	must(t, source.Rename(c.ctx, "7", "elsewhere").Err())
	c.awaitEvent("RENAME with keys of several slots")
	wantContains(t, c.plugin("", "status new"), "Following", "behind its source", "RENAME")
	wantContains(t, c.plugin("", "compare new"), "all have the source's values")
	if follow := c.get().Status.Restore.Follow; follow.LastRecopy != nil {
		t.Errorf("it should have resumed, but %s", follow.LastRecopy.Message)
	}

	c.edit("shards: 1")
	eventually(t, func() error { return c.checkCondition(v1.ConditionReady, "slots wait to move until the cut-over") })

	output := c.plugin("", "cut-over new")
	t.Log(output)
	wantContains(t, output, "has every write of its source", "RENAME", "Service new")
	must(t, c.client().Set(c.ctx, "late", 1, 0).Err())
	got, err := witness.SumCounters(c.ctx, c.client())
	must(t, err)
	inSource, err := witness.SumCounters(c.ctx, old.plainClient(options))
	must(t, err)
	if acknowledged := counters.Stop(); got < acknowledged || got != inSource {
		t.Errorf("the cluster has %d increments, and the source %d, with %d acknowledged", got, inSource, acknowledged)
	}

	c.edit("restore: null")
	c.awaitReady()
	for key := range c.contents() {
		if strings.Contains(key, "slotkeeper:") {
			t.Errorf("key %s is left", key)
		}
	}
	eventually(t, func() error {
		if jobs := c.kubectl("get", "jobs", "-o", "name"); strings.Contains(jobs, "restore") {
			return fmt.Errorf("%s is left", jobs)
		}
		return nil
	})
}

func TestLongStandbyIsPromotedWithItsSourceGone(t *testing.T) {
	t.Parallel()
	old, _ := newSource(t, valkey9, "shards: 2")
	c := old.sibling("standby")
	c.setPassword("source", "wrong")
	from := func(secret string) string {
		return `restore: {follow: true, server: {address: "cache:6379", passwordSecret: {name: ` + secret + `}}}`
	}
	c.apply(valkey9, standalone+", replicasPerShard: 0, "+from("source"))
	c.awaitFaultSaying("AccessDenied", "WRONGPASS")
	c.wantPluginError("", "cut-over standby --force", "has not copied all the data")
	c.setPassword("right", old.password())
	c.edit("%s", from("right"))
	c.awaitState("Following")
	c.awaitCaughtUp(old.client())
	want := old.contents()

	c.startBackup("of-standby", c.newBackupPVC())
	c.awaitBackup("of-standby", "Complete")
	restored := c.sibling("restored")
	restored.apply(valkey9, "shards: 1, replicasPerShard: 0, restore: {backupName: of-standby}")
	restored.awaitReady()
	must(t, restored.contents().Compare(want))

	// With its status gone and follow off, the resource looks like a plain restore, which would begin with a flush.
	old.delete()
	c.delete()
	c.apply(valkey9, standalone+", replicasPerShard: 0, "+strings.Replace(from("right"), "true", "false", 1))
	c.awaitFault("SourceFailed")
	eventually(t, func() error {
		if status := c.get().Status.Restore; status.State != v1.RestoreFollowing {
			return fmt.Errorf("the restore is %s", status.State)
		}
		return nil
	})
	c.wantPluginError("", "cut-over standby --timeout 1s", "use --force")
	wantContains(t, c.plugin("", "cut-over standby --force"),
		"could not be held", "The last known lag was", "may be missing")
	got, err := witness.ReadContents(c.ctx, c.anyClient())
	must(t, err)
	must(t, got.Compare(want))
	must(t, c.anyClient().Set(c.ctx, "late", 1, 0).Err())
	c.awaitReady()
}

func TestFollowingRefusesAFormatThatIsTooNew(t *testing.T) {
	t.Parallel()
	old, _ := newSource(t, redis8, "shards: 1")
	c := old.sibling("new")
	c.apply(redis7, `shards: 1, replicasPerShard: 0,
		restore: {follow: true, server: {address: "cache:6379", passwordSecret: {name: cache-auth}}}`)
	c.awaitFaultSaying("FormatTooNew", "RDB version 12", "as new as the source's")
}
