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

func (c *cluster) contents() witness.Contents {
	c.t.Helper()
	contents, err := witness.ReadContents(c.ctx, c.anyClient())
	must(c.t, err)
	return contents
}

// newSource returns a cluster without replicas that holds data of every kind, and that data.
func newSource(t *testing.T, image, spec string) (*cluster, witness.Contents) {
	t.Helper()
	c := newCluster(t, image, "replicasPerShard: 0, "+spec)
	must(t, witness.StoreVariety(c.ctx, c.client()))
	return c, c.contents()
}

func TestRestoresBesideItsSource(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-7.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c, want := newSource(t, image, "shards: 2")
			twin := c.sibling("twin")
			writer := c.startWriter()
			twin.apply(image, "shards: 1, persistence: {mode: RDB}, restore: {backupName: b}")
			c.startBackup("b", "{volumeClaim: {claimName: backups}}")
			c.awaitBackup("b", "ClaimNotFound")
			c.newBackupPVC()
			taken := c.awaitBackup("b", "Complete").Status
			wantRow := fmt.Sprintf("b cache Complete %s %d %s", taken.Size, *taken.Keys, taken.Duration.Duration)
			wantContains(t, c.table("redisbackups"), "CLUSTER STATE SIZE KEYS DURATION AGE", wantRow)

			twin.awaitReady()
			record := writer.Stop()
			got := twin.contents()
			missing, err := record.Lost(c.ctx, twin.client())
			// The backup must hold the writer's first writes, with none missing among them.
			held := len(got) - len(want)
			failed := err != nil || record.Errors > 0
			if failed || held < 50 || len(missing) != record.Acknowledged-held || missing[0] != held {
				t.Errorf("%d keys are no prefix of %s: %v", held, record, err)
			}
			for key := range got {
				if _, stored := want[key]; !stored {
					delete(got, key)
				}
			}
			must(t, errors.Join(got.Compare(want), c.checkStatus(c.ready())))
			if restore := twin.get().Status.Restore; restore.Keys != *taken.Keys || c.password() == twin.password() {
				t.Errorf("the restore is %+v, or the two share a password", restore)
			}
		})
	}
}

func TestLongRestoresFromTheBucketAloneWithTLS(t *testing.T) {
	t.Parallel()
	for engine, image := range mainCases(engines(), "redis-8.0") {
		t.Run(engine, func(t *testing.T) {
			t.Parallel()
			c, want := newSource(t, image, "shards: 1, tls: {requireClientCertificates: true}")
			storage := c.newBucket("")
			c.startBackup("b", storage)
			path := c.awaitBackup("b", "Complete").Status.Path
			c.kubectl("delete", "redisbackup/b", "rediscluster/cache")

			elsewhere := newNamespace(t)
			elsewhere.setS3SecretKey("wrong")
			elsewhere.apply(image, fmt.Sprintf(`shards: 2, replicasPerShard: 0, tls: {}, persistence: {mode: None},
				restore: {storage: %s, path: %s}`, storage, path))
			wantContains(t, elsewhere.awaitFault("AccessDenied"), "open bucket backups")
			elsewhere.setS3SecretKey("secret")
			elsewhere.awaitReady()
			must(t, elsewhere.contents().Compare(want))
		})
	}
}

func TestMovesInOverTLS(t *testing.T) {
	t.Parallel()
	outside, want := newSource(t, redis8, "shards: 2, tls: {requireClientCertificates: true}")
	c := outside.sibling("moved")
	c.apply(redis8, fmt.Sprintf(`shards: 1, replicasPerShard: 0,
		restore: {server: {address: "cache.%s.svc:6379",
			passwordSecret: {name: cache-auth}, tls: {secretName: cache-auth}}}`, c.namespace))
	c.awaitReady()
	must(t, c.contents().Compare(want))
	// The Service leads to another node on each connection, and a later attempt can succeed by chance.
	if events := c.events(); strings.Contains(events, "SourceFailed") {
		t.Errorf("an attempt has failed:\n%s", events)
	}
}

// A cluster takes no client's write until its restore has ended, and a restore that has ended never runs again.
func TestInvariant2RestoreHappensOnce(t *testing.T) {
	t.Parallel()
	outside, want := newSource(t, valkey9, "shards: 1")
	c := outside.sibling("moved")
	from := func(secret string) string {
		host := outside.pod("cache-0-0").Status.PodIP
		return fmt.Sprintf(`restore: {server: {address: "%s:6379", passwordSecret: {name: %s}}}`, host, secret)
	}
	const shape = "shards: 1, replicasPerShard: 0, "
	c.setPassword("wrong", "wrong")
	c.apply(valkey9, shape+from("wrong"))
	wantContains(t, c.awaitFault("AccessDenied"), "WRONGPASS")
	writeErr := c.withNodes(func(nodes map[string]*redis.Client) error {
		return nodes["moved-0-0"].Set(c.ctx, "early", 1, 0).Err()
	})
	wantContains(t, fmt.Sprint(writeErr), "NOPERM")

	c.delete()
	c.apply(valkey9, shape)
	wantContains(t, c.awaitFault("InvalidSpec"), "the data is incomplete")
	c.delete()
	c.apply(valkey9, shape+from("cache-auth"))
	c.awaitReady()
	must(t, c.contents().Compare(want))

	c.command("moved-0-0", "SET", "7", "newer")
	c.delete()
	c.apply(valkey9, shape+from("cache-auth"))
	c.awaitReady()
	got := c.command("moved-0-0", "GET", "7")
	restore := c.get().Status.Restore
	if got != "newer" || restore.State != v1.RestoreSkipped {
		t.Errorf("the key is %q after %+v", got, restore)
	}
	if users := c.command("moved-0-0", "ACL", "USERS"); strings.Contains(users, "restore") {
		t.Errorf("a late Job could still log in: %s", users)
	}
}

func TestBackupAndMoveTakeTurns(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis7, "shards: 1, replicasPerShard: 0")
	must(t, witness.Fill(c.ctx, c.client(), 100_000, 10))
	storage := c.newBackupPVC()
	c.startBackup("refused", storage+", podTemplate: {spec: {containers: [{name: imageless}]}}")
	c.awaitBackup("refused", "JobFailed")
	c.startBackup("stuck", storage+", podTemplate: {spec: {nodeSelector: {no-such: machine}}}")
	c.awaitBackup("stuck", "PodFailing")
	c.edit("shards: 2")
	eventually(t, func() error {
		err := checkReady(c.get())
		if !errorContains(err, "waiting for backup stuck to end, to move 8192 slots") {
			return fmt.Errorf("the move is not waiting: %w", err)
		}
		return nil
	})
	c.startBackup("next", storage)
	c.awaitBackup("next", "AwaitingCluster")
	c.kubectl("delete", "jobs", "--all")
	c.awaitBackup("stuck", "JobFailed")
	if keys := *c.awaitBackup("next", "Complete").Status.Keys; keys != 100_000 {
		t.Errorf("the backup has %d keys", keys)
	}
	c.wantTurns("refused", "stuck", "next")
	if c.statuses.showed(func(s v1.RedisClusterStatus) bool { return s.Backup == "next" && s.Migration != nil }) {
		t.Error("a backup began while slots were left to move")
	}
}

func TestLongFailedBackupIsTriedAgainInANewTurn(t *testing.T) {
	t.Parallel()
	c, want := newSource(t, redis8, "shards: 1")
	storage := c.newBucket("")
	c.setS3SecretKey("wrong")
	c.startBackup("denied", storage)
	if denied := c.awaitBackup("denied", "AccessDenied").Status; denied.State != v1.BackupFailed {
		t.Errorf("a wrong key is tried again: %+v", denied)
	}
	c.setS3SecretKey("secret")

	c.command("cache-0-0", "CONFIG", "SET", "rdb-key-save-delay", "1000000")
	c.startBackup("b", storage)
	c.awaitBackup("b", "Running")
	c.edit("shards: 2")
	failed := &v1.RedisBackup{}
	eventually(t, func() error {
		c.command("cache-0-0", "CLIENT", "KILL", "TYPE", "replica") // which is what the worker is, once it has begun
		c.fetch("b", failed)
		if failed.Status.FailedAttempts == 0 {
			return errors.New("the snapshot has not been broken off")
		}
		return nil
	})
	c.command("cache-0-0", "CONFIG", "SET", "rdb-key-save-delay", "0")
	taken := c.awaitBackup("b", "Complete").Status
	if taken.FailedAttempts != 1 || taken.RetryAt != nil || taken.Path != failed.Status.Path+"-2" {
		t.Errorf("it was %+v, and then %+v", failed.Status, taken)
	}
	events := c.kubectl("get", "events", "--field-selector=involvedObject.name=b")
	wantContains(t, events, "SourceFailed", "attempt 1 of 4 has failed", "attempt 2 of 4: stored at")
	c.wantTurns("denied", "b", "b")

	twin := c.sibling("twin")
	twin.apply(redis8, "shards: 1, replicasPerShard: 0, restore: {backupName: b}")
	twin.awaitReady()
	must(t, twin.contents().Compare(want))
	c.kubectl("annotate", "redisbackup/b", v1.AnnotationDiscard+"=true")
	c.kubectl("wait", "redisbackup/b", "--for=delete", "--timeout=2m")
}

func TestStepThatKeepsFailingStopsNoBackup(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1, replicasPerShard: 0")
	c.create(`{apiVersion: apps/v1, kind: StatefulSet, metadata: {name: cache-1},
		spec: {replicas: 0, selector: {matchLabels: {a: b}},
		template: {metadata: {labels: {a: b}}, spec: {containers: [{name: a, image: a}]}}}}`)
	c.edit("shards: 2")
	c.awaitFault("NameTaken")
	c.startBackup("b", c.newBackupPVC())
	c.awaitBackup("b", "Complete")
}
