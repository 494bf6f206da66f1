//go:build e2e

package e2e

import (
	"fmt"
	"strings"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

const (
	podSecurity       = "{runAsNonRoot: true, runAsUser: 999, fsGroup: 999, seccompProfile: {type: RuntimeDefault}}"
	containerSecurity = "{allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}"
)

// newClaim returns the storage of a new volume claim.
func (c *cluster) newClaim() string {
	c.create("{apiVersion: v1, kind: PersistentVolumeClaim, metadata: {name: backups}, spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}}}")
	return "{volumeClaim: {claimName: backups}}"
}

// newBucket runs an S3 server, and returns the storage of its bucket. Its credentials are in the Secret s3.
func (c *cluster) newBucket(podSpec string) string {
	c.setSecret("s3", map[string]string{"AWS_ACCESS_KEY_ID": "access", "AWS_SECRET_ACCESS_KEY": "secret\n"})
	c.create(fmt.Sprintf(`{apiVersion: v1, kind: Pod, metadata: {name: s3}, spec: {securityContext: %s, terminationGracePeriodSeconds: 1,
		volumes: [{name: root, emptyDir: {}}, {name: bucket, emptyDir: {}}, {name: meta, emptyDir: {}}], containers: [{name: s3, image: "localhost/versitygw:pinned", securityContext: %s,
		args: [--access, access, --secret, secret, --quiet, posix, --sidecar, /meta, /buckets], readinessProbe: {tcpSocket: {port: 7070}, periodSeconds: 1},
		volumeMounts: [{name: root, mountPath: /buckets}, {name: bucket, mountPath: /buckets/backups}, {name: meta, mountPath: /meta}]}], %s}}`, podSecurity, containerSecurity, podSpec))
	c.kubectl("wait", "pod/s3", "--for=condition=Ready", "--timeout=2m")
	return fmt.Sprintf(`{s3: {bucket: backups, prefix: "$(HOME)", endpoint: "http://%s:7070", secretName: s3}}`, c.pod("s3").Status.PodIP)
}

// startBackup takes the rest of the spec from "storage:" on.
func (c *cluster) startBackup(name, storage string) {
	c.create(fmt.Sprintf("{apiVersion: slotkeeper.dev/v1, kind: RedisBackup, metadata: {name: %s}, spec: {clusterName: %s, storage: %s}}", name, c.name, storage))
}

// awaitBackup waits until a backup's conditions have a reason.
func (c *cluster) awaitBackup(name, reason string) *v1.RedisBackup {
	c.t.Helper()
	b := &v1.RedisBackup{}
	eventually(c.t, func() error {
		if c.fetch(name, b); len(b.Status.Conditions) > 0 && b.Status.Conditions[0].Reason == reason {
			return nil
		}
		if b.HasEnded() {
			c.t.Fatalf("backup %s did not become %s: %+v", name, reason, b.Status)
		}
		return fmt.Errorf("backup %s is not %s: %+v", name, reason, b.Status)
	})
	return b
}

func (c *cluster) table(kind string) string {
	return strings.Join(strings.Fields(c.kubectl("get", kind)), " ")
}
