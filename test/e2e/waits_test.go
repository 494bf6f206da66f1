//go:build e2e

package e2e

import (
	"fmt"
	"testing"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

func (c *cluster) setQuota(pods int) {
	c.create(fmt.Sprintf(`{apiVersion: v1, kind: ResourceQuota, metadata: {name: few},
		spec: {hard: {pods: %d}}}`, pods))
	c.kubectl("wait", "resourcequota/few", fmt.Sprint("--for=jsonpath={.status.hard.pods}=", pods), "--timeout=1m")
}

func TestLongQuotaIsQuoted(t *testing.T) {
	t.Parallel()
	c := newCluster(t, redis8, "shards: 1")
	c.setQuota(3)
	c.edit("shards: 2")
	c.awaitFaultSaying("PodFailing", "cannot be created", "exceeded quota: few", "limited: pods=3")
	c.startBackup("b", c.newBackupPVC())
	wantContains(t, c.awaitBackup("b", "PodFailing").Status.Conditions[0].Message, "exceeded quota: few")
	c.setQuota(5)
	c.awaitReady()
}

func TestPodThatCannotStartSaysWhy(t *testing.T) {
	t.Parallel()
	for name, tt := range mainCases(map[string]struct{ spec, says string }{
		"a volume that cannot be mounted": {
			`podTemplate: {spec: {volumes: [{name: a, configMap: {name: absent}}],
				containers: [{name: redis, volumeMounts: [{name: a, mountPath: /a}]}]}}`,
			`configmap "absent" not found`,
		},
		"no such storage class": {
			"persistence: {storageClassName: absent}",
			`storageclass.storage.k8s.io "absent" not found`,
		},
		"no such service account": {
			"podTemplate: {spec: {serviceAccountName: absent}}",
			`serviceaccount "absent" not found`,
		},
		"an admission rule": {"podTemplate: {spec: {hostPID: true}}", "violates PodSecurity"},
		"a scheduling gate": {"podTemplate: {spec: {schedulingGates: [{name: example.com/gate}]}}", "scheduling gates"},
	}, "a volume that cannot be mounted", "no such storage class", "an admission rule") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newNamespace(t)
			c.apply(redis8, "shards: 1, replicasPerShard: 0, "+tt.spec)
			c.awaitFaultSaying("PodFailing", tt.says)
		})
	}
}

func TestSyncThatKeepsStartingOverSaysWhy(t *testing.T) {
	onlyInFull(t)
	t.Parallel()
	// The snapshot is slow, and the writes that wait behind it overflow the replica's buffer.
	c := newCluster(t, redis7, `shards: 1, replicasPerShard: 0,
		config: {rdb-key-save-delay: 10000, repl-backlog-size: 16kb, client-output-buffer-limit: replica 20kb 0 0}`)
	must(t, witness.Fill(c.ctx, c.client(), 3000, 10))
	c.startWriter()
	c.edit("replicasPerShard: 1")
	c.awaitFaultSaying("SyncFailing", "keeps starting", "output buffer limits", "Raise client-output-buffer-limit")
	c.edit("config: null")
	c.awaitRecovery()
}

func TestWaitWithNoEndBecomesAFault(t *testing.T) {
	onlyInFull(t)
	t.Parallel()
	c := newNamespace(t)
	c.apply(redis8, `shards: 1, replicasPerShard: 0,
		podTemplate: {spec: {readinessGates: [{conditionType: example.com/never}]}}`)
	c.kubectl("wait", "rediscluster/cache", "--for=jsonpath={.status.slotsServed}=16384", "--timeout=2m")
	eventually(t, func() error { return c.checkCondition("Ready", "example.com/never") })
	c.awaitFaultSaying("Stalled", "no progress since", "cache-0-0 to take clients", "example.com/never")
}
