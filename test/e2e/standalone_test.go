//go:build e2e

package e2e

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// startWaiters blocks a reader and subscribes a listener. The returned function waits until both have lost their
// connections, which they have no timeout for.
func (c *cluster) startWaiters() (awaitCutOff func()) {
	c.t.Helper()
	options := c.plainOptions(c.name)
	options.ReadTimeout = -1
	client := c.plainClient(options)
	subscription := client.Subscribe(c.ctx, "news")
	_, err := subscription.Receive(c.ctx)
	must(c.t, err)
	ends := make(chan error, 2)
	go func() { ends <- client.BLPop(c.ctx, 0, "queue").Err() }()
	go func() {
		_, err := subscription.Receive(c.ctx)
		ends <- errors.Join(err, subscription.Close())
	}()
	eventually(c.t, func() error {
		if blocked := c.infoField(c.primary(0), "blocked_clients"); blocked != "1" {
			return fmt.Errorf("%s clients are blocked", blocked)
		}
		return nil
	})
	return func() {
		c.t.Helper()
		eventually(c.t, func() error {
			if len(ends) < cap(ends) {
				return errors.New("a client still waits on the old primary")
			}
			return nil
		})
		for range cap(ends) {
			if err := <-ends; err == nil || strings.Contains(err.Error(), "UNBLOCKED") {
				c.t.Errorf("a client was not made to reconnect: %v", err)
			}
		}
	}
}

func (c *cluster) database(number int) *redis.Client {
	c.t.Helper()
	options := c.plainOptions(c.name)
	options.DB = number
	return c.plainClient(options)
}

func TestStandaloneHasOneAddress(t *testing.T) {
	t.Parallel()
	for name, image := range mainCases(engines(), "redis-7.0") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, standalone)
			load := c.startLoad()
			must(t, c.database(1).MSet(c.ctx, "a", 1, "b", 2).Err())
			must(t, c.checkLeadsTo("cache", "master"))
			eventually(t, func() error { return c.checkLeadsTo("cache-replicas", "slave") })
			if err := load.client.Do(c.ctx, "REPLICAOF", "localhost", 1).Err(); !errorContains(err, "NOPERM") {
				t.Fatalf("REPLICAOF gave %v", err)
			}

			t.Log("A handover leaves the old primary running.")
			awaitCutOff := c.startWaiters()
			c.plugin("", "promote cache "+c.replica(0))
			awaitCutOff()
			t.Log("The primary is deleted.")
			c.deletePods([]string{c.primary(0)})
			c.awaitRecovery()
			load.wantNoLoss()

			t.Log("The primary crashes.")
			load = c.startWriter()
			c.killServer(c.primary(0))
			must(t, load.AwaitWrites(c.ctx))
			c.awaitRecovery()
			load.wantOnlyInFlightLost(1)
			must(t, c.checkLeadsTo("cache", "master"))
			wantContains(t, c.plugin("SELECT 1\nMGET a b\n", "call cache"), "OK\n1\n2\n")
			c.plugin("", "check cache")
			wantContains(t, c.plugin("", "status cache"), "cluster mode off", c.primary(0)+"   primary")

			t.Log("A client that has landed on a replica is not left there.")
			stray := c.plainClient(c.plainOptions("cache-replicas")).Conn()
			if err := stray.Set(c.ctx, "a", 1, 0).Err(); !redis.IsReadOnlyError(err) {
				t.Fatalf("a replica answered %v", err)
			}
			eventually(t, func() error {
				if clients := c.command(c.replica(0), "CLIENT", "LIST"); strings.Contains(clients, "cmd=set ") {
					return errors.New("the client is still connected")
				}
				return nil
			})
			_, err := run(t, "", "kubectl", "-n", c.namespace, "scale", "rediscluster/cache", "--replicas=2")
			if !errorContains(err, "set shards to 1") {
				t.Errorf("scaling gave %v", err)
			}
		})
	}
}

func TestStandaloneFindsItsPrimaryWithoutTheOperator(t *testing.T) {
	onlyInFull(t)
	c := newCluster(t, redis8, standalone+", sentinel: {}")
	c.awaitLeased()
	primary := c.primary(0)
	loads := []*load{c.startLoad(), c.startWriterWith(c.failoverClient())}
	start := stopOperator(t)
	awaitPrimary := func() {
		for _, load := range loads {
			must(t, load.AwaitWrites(c.ctx))
		}
		c.kubectl("wait", "pods", "--all", "--for=condition=Ready", "--timeout=2m")
		primary = c.awaitStreaming()
		must(t, c.checkLeadsTo("cache", "master"))
	}
	c.killServer(primary)
	awaitPrimary()
	for range 2 { // both pods get a new address, of which no object that the operator writes can know
		c.deletePods([]string{primary})
		awaitPrimary()
	}
	start()
	c.awaitRecovery()
	for _, load := range loads {
		load.wantOnlyInFlightLost(1)
	}
}

// awaitStreaming returns the pod of a standalone primary once its replica has all its writes. It asks no operator.
func (c *cluster) awaitStreaming() (primary string) {
	c.t.Helper()
	client := c.plainClient(c.plainOptions(c.name))
	eventually(c.t, func() error {
		pipe := client.Pipeline()
		pipe.Incr(c.ctx, "streaming")
		replicas := pipe.Do(c.ctx, "WAIT", 1, 1000)
		connection := pipe.ClientInfo(c.ctx)
		if _, err := pipe.Exec(c.ctx); err != nil || replicas.Val() != int64(1) {
			return errors.Join(errors.New("the replica lacks a write"), err)
		}
		ip, _, _ := net.SplitHostPort(connection.Val().LAddr) // an address of no pod fails below
		for _, pod := range c.pods() {
			if pod.Status.PodIP == ip && len(c.pods()) == 2 {
				primary = pod.Name
				return nil
			}
		}
		return fmt.Errorf("no pod has the address %s", ip)
	})
	return primary
}

func TestStandaloneBackupsKeepEveryDatabase(t *testing.T) {
	t.Parallel()
	for name, image := range mainCases(engines(), "valkey-9.1") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, image, standalone+", replicasPerShard: 0, config: {databases: 20}")
			numbers := []int{0, 1, 19}
			for _, number := range numbers {
				must(t, witness.StoreVariety(c.ctx, c.database(number)))
				must(t, c.database(number).Set(c.ctx, "number", number, 0).Err())
			}
			c.startBackup("b", c.newBackupPVC())
			c.awaitBackup("b", "Complete")
			twin := c.sibling("twin")
			twin.apply(image, standalone+", replicasPerShard: 0, config: {databases: 20}, restore: {backupName: b}")
			c.edit("config: {databases: 2}")
			c.awaitFaultSaying("ConfigRejected", "databases: it cannot be lowered from 20")
			twin.awaitReady()
			for _, number := range numbers {
				want, wantErr := witness.ReadContents(c.ctx, c.database(number))
				got, gotErr := witness.ReadContents(c.ctx, twin.database(number))
				must(t, errors.Join(wantErr, gotErr, got.Compare(want)))
			}
		})
	}
}

func TestStandaloneIsRestoredFromShards(t *testing.T) {
	t.Parallel()
	onlyInFull(t)
	c, want := newSource(t, redis8, "shards: 3")
	c.create(`{apiVersion: slotkeeper.dev/v1, kind: RedisBackup, metadata: {name: b},
		spec: {clusterName: cache, storage: ` + c.newBackupPVC() + "}}")
	twin := c.sibling("twin")
	twin.apply(redis8, standalone+", persistence: {mode: RDB}, networkPolicy: {}, restore: {backupName: b}")
	twin.awaitReady()
	must(t, twin.contents().Compare(want))

	t.Log("With a second database, it no longer fits into a cluster.")
	must(t, twin.database(3).Set(c.ctx, "a", 1, 0).Err())
	twin.create(`{apiVersion: slotkeeper.dev/v1, kind: RedisBackupSchedule, metadata: {name: often},
		spec: {clusterName: twin, schedule: '@every 5s', storage: {volumeClaim: {claimName: backups}}}}`)
	third := c.sibling("third")
	path, _, _ := strings.Cut(twin.awaitCompleteBackups(2)[1], " ") // the first is b
	third.apply(redis8, fmt.Sprintf(`shards: 1, replicasPerShard: 0,
		restore: {storage: {volumeClaim: {claimName: backups}}, path: %q}`, path))
	third.awaitFaultSaying("OtherDatabases", "db3", "clusterMode: Disabled")
}

func TestStandaloneRecovers(t *testing.T) {
	t.Parallel()
	onlyInFull(t)
	const nodeTables = "rm nodes.conf slotkeeper/nodes.conf"
	for name, tt := range map[string]struct {
		image, spec string
		fault       func(*cluster)
	}{
		"every pod is deleted":   {redis8, "replicasPerShard: 2", func(c *cluster) { c.deletePods(c.podNames()) }},
		"a primary is destroyed": {valkey9, "", func(c *cluster) { c.destroy(c.primary(0)) }},
		"a primary's files are gone": {redis8, "", func(c *cluster) {
			c.damage("rm -r appendonlydir", c.primary(0))
		}},
		"every node table is gone": {redis7, "", func(c *cluster) { c.damageAndDelete(nodeTables, c.podNames()...) }},
		"a primary without disks crashes": {redis7, "persistence: {mode: None}", func(c *cluster) {
			c.killServer(c.primary(0))
		}},
		"a lone primary crashes": {valkey9, "replicasPerShard: 0", func(c *cluster) { c.killServer(c.primary(0)) }},
		"a lone primary is rolled": {redis7, "replicasPerShard: 0, persistence: {mode: None}", func(c *cluster) {
			c.edit("image: %q", valkey9)
		}},
		"replicas come and go": {redis8, "config: {min-replicas-to-write: 1}", func(c *cluster) {
			c.edit("replicasPerShard: 3, persistence: {mode: RDB}, config: {databases: 32}")
			c.awaitReady()
			c.plugin("", "promote cache cache-0-3")
			c.edit("replicasPerShard: 1")
		}},
		"a primary's volume is full": {redis8, smallVolume, func(c *cluster) {
			primary := c.primary(0)
			c.shell(primary, fullVolume.begin)
			c.awaitFailover(0, primary)
			c.shell(primary, fullVolume.end)
		}},
		"failovers are asked for all at once": {redis8, "replicasPerShard: 3, sentinel: {}", func(c *cluster) {
			sentinel := c.sentinel("", c.password())
			for _, pod := range c.podNames() {
				var asking sync.WaitGroup
				for range 5 {
					asking.Go(func() { _ = sentinel.Failover(c.ctx, "mymaster") }) // most are refused
				}
				c.kubectl("annotate", "pod", pod, "slotkeeper.dev/promote="+time.Now().Format(time.RFC3339Nano))
				asking.Wait()
			}
		}},
		"a primary hangs": {redis7, "", func(c *cluster) {
			c.freeze("true", c.primary(0))
			c.awaitEvent("FailedOver", "gave no reply")
		}},
		"a primary's agent is frozen": {
			valkey9, "replicasPerShard: 2, podTemplate: {spec: {" + suspendableAgent + "}}", func(c *cluster) {
				c.awaitLeased()
				history := c.startHistory(0, patient)
				resume := c.suspendAgent(c.primary(0))
				history.awaitSuccessor()
				resume()
				c.awaitRecovery()
				history.wantOnePrimary()
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, tt.image, standalone+", "+tt.spec)
			load := c.startLoad()
			c.awaitRecovery()
			tt.fault(c)
			must(t, load.AwaitWrites(c.ctx))
			c.awaitRecovery()
			load.wantOnlyInFlightLost(1)
		})
	}
}

func TestInvariant4StandaloneIsNotRefilledWithoutConsent(t *testing.T) {
	t.Parallel()
	onlyInFull(t)
	c := newCluster(t, redis8, standalone)
	client := c.anyClient()
	must(t, witness.Everywhere().Store(c.ctx, client))
	c.destroy(c.podNames()...)
	c.awaitFault("DataLost")
	for _, pod := range c.podNames() {
		if err := c.checkAnswers(pod); err == nil {
			t.Errorf("%s takes clients", pod)
		}
		const write = `REDISCLI_AUTH=%s timeout 2 redis-cli SET a 1 || true`
		if reply := c.shell(pod, fmt.Sprintf(write, c.password())); reply != "" {
			t.Errorf("%s has answered a write from inside with %s", pod, reply)
		}
	}
	c.kubectl("annotate", "rediscluster/cache", "slotkeeper.dev/accept-data-loss="+c.get().Status.Loss.Consent)
	c.awaitKeys(0)
}

func TestInvariant2VolumesKeepTheirClusterMode(t *testing.T) {
	t.Parallel()
	onlyInFull(t)
	const cluster = "shards: 1"
	for name, specs := range map[string][2]string{"off": {cluster, standalone}, "on": {standalone, cluster}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, redis8, specs[0])
			must(t, witness.Everywhere().Store(c.ctx, c.anyClient()))
			for _, cascade := range []string{"orphan", "foreground"} {
				c.kubectl("delete", "rediscluster/cache", "--cascade="+cascade)
				c.apply(redis8, specs[1])
				eventually(t, func() error { return c.checkCondition("Degraded", "the other clusterMode") })
				c.kubectl("delete", "rediscluster/cache", "--cascade="+cascade)
				c.apply(redis8, specs[0])
				c.awaitRecovery()
			}
			must(t, witness.Everywhere().Check(c.ctx, c.anyClient()))
		})
	}
}

func TestStandaloneBehindLoadBalancers(t *testing.T) {
	t.Parallel()
	onlyInFull(t)
	c := newNamespace(t)
	c.apply(redis8, standalone+", tls: {}, expose: {type: LoadBalancer}")
	c.awaitPendingAddresses("2/2")
	provider := new(cloud)
	address := provider.provision(c)
	c.awaitReady()
	if services := c.kubectl("get", "services", "-o=name"); strings.Contains(services, "cache-0-") {
		t.Errorf("the pods have load balancers, which nothing names:\n%s", services)
	}
	options := c.plainOptions(c.name)
	options.Addr, _ = provider.route(address)
	options.Dialer = c.tlsDialer(strings.TrimSuffix(address, ":6379"))
	load := c.startLoadWith(c.plainClient(options))
	c.restartPrimary()
	load.wantNoLoss()
}
