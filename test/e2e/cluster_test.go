//go:build e2e

package e2e

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// cluster is one RedisCluster, as its user sees it.
type cluster struct {
	t               testing.TB
	ctx             context.Context //nolint:containedctx // it lasts as long as the test, cleanup included
	namespace, name string
	statuses        *statusLog
}

// newNamespace returns a cluster that has not been applied yet, in a restricted namespace of its own.
func newNamespace(t testing.TB) *cluster {
	t.Helper()
	namespace := &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{GenerateName: "e2e-", Labels: map[string]string{"pod-security.kubernetes.io/enforce": "restricted"}}}
	must(t, kube.Create(t.Context(), namespace))
	c := &cluster{t: t, ctx: context.WithoutCancel(t.Context()), namespace: namespace.Name, name: "cache"}
	c.statuses = watchStatuses(t, c.namespace)
	t.Cleanup(func() {
		if t.Failed() {
			c.dump()
		}
		_ = kube.DeleteAllOf(c.ctx, &v1.RedisCluster{}, client.InNamespace(c.namespace))
		_ = kube.Delete(c.ctx, namespace)
	})
	return c
}

// newCluster applies a spec, written in YAML's flow style, and waits until it is ready.
func newCluster(t testing.TB, image, spec string) *cluster {
	t.Helper()
	c := newNamespace(t)
	c.apply(image, spec)
	c.awaitReady()
	return c
}

// sibling returns a cluster of another name in the same namespace, which has not been applied yet.
func (c *cluster) sibling(name string) *cluster {
	other := *c
	other.name = name
	return &other
}

func (c *cluster) manifest(spec string) *unstructured.Unstructured {
	c.t.Helper()
	object := &unstructured.Unstructured{}
	must(c.t, yaml.Unmarshal(fmt.Appendf(nil, "{apiVersion: slotkeeper.dev/v1, kind: RedisCluster, metadata: {name: %q, namespace: %s}, spec: {%s}}", c.name, c.namespace, spec), object))
	return object
}

func (c *cluster) apply(image, spec string) {
	c.t.Helper()
	must(c.t, kube.Create(c.ctx, c.manifest(fmt.Sprintf("image: %q, %s", image, spec))))
}

func (c *cluster) tryEdit(spec string) error {
	patch, err := yaml.YAMLToJSON([]byte("{spec: {" + spec + "}}"))
	return errors.Join(err, kube.Patch(c.ctx, c.manifest(""), client.RawPatch(types.MergePatchType, patch)))
}

func (c *cluster) edit(format string, args ...any) {
	c.t.Helper()
	must(c.t, c.tryEdit(fmt.Sprintf(format, args...)))
}

func (c *cluster) kubectl(args ...string) string {
	c.t.Helper()
	return kubectl(c.t, append([]string{"--namespace=" + c.namespace}, args...)...)
}

func (c *cluster) create(manifest string) {
	c.t.Helper()
	_, err := run(c.t, "---\n"+manifest, "kubectl", "apply", "--namespace="+c.namespace, "-f", "-")
	must(c.t, err)
}

func (c *cluster) fetch(name string, object client.Object) {
	c.t.Helper()
	must(c.t, kube.Get(c.ctx, client.ObjectKey{Namespace: c.namespace, Name: name}, object))
}

func (c *cluster) get() *v1.RedisCluster {
	c.t.Helper()
	rc := &v1.RedisCluster{}
	c.fetch(c.name, rc)
	return rc
}

func (c *cluster) pods() []corev1.Pod {
	c.t.Helper()
	var pods corev1.PodList
	must(c.t, kube.List(c.ctx, &pods, client.InNamespace(c.namespace), client.MatchingLabels{v1.LabelCluster: c.name}))
	return pods.Items
}

func (c *cluster) pod(name string) *corev1.Pod {
	c.t.Helper()
	pod := &corev1.Pod{}
	c.fetch(name, pod)
	return pod
}

func (c *cluster) statefulSet(shard int) *appsv1.StatefulSet {
	c.t.Helper()
	set := &appsv1.StatefulSet{}
	c.fetch(fmt.Sprint(c.name, "-", shard), set)
	return set
}

func (c *cluster) podUIDs() (uids []types.UID) {
	for _, pod := range c.pods() {
		uids = append(uids, pod.UID)
	}
	return uids
}

func (c *cluster) claims() []corev1.PersistentVolumeClaim {
	c.t.Helper()
	var claims corev1.PersistentVolumeClaimList
	must(c.t, kube.List(c.ctx, &claims, client.InNamespace(c.namespace), client.MatchingLabels{v1.LabelCluster: c.name}))
	return claims.Items
}

func (c *cluster) secret(name string) map[string][]byte {
	c.t.Helper()
	secret := &corev1.Secret{}
	c.fetch(name, secret)
	return secret.Data
}

func (c *cluster) password() string { return string(c.secret(c.name + "-auth")["password"]) }

// options connect through the Service, by address: on kind its name does not resolve where the tests run.
func (c *cluster) options() redis.ClusterOptions {
	c.t.Helper()
	service := &corev1.Service{}
	c.fetch(c.name, service)
	options := redis.ClusterOptions{Addrs: []string{net.JoinHostPort(service.Spec.ClusterIP, "6379")}, Password: c.password()}
	if options.TLSConfig = c.trust(); options.TLSConfig != nil {
		options.TLSConfig.ServerName = c.name + "." + c.namespace + ".svc"
	}
	return options
}

// trust returns what the clients' Secret says about TLS now, or nil for a cluster without it.
func (c *cluster) trust() *tls.Config {
	secret := c.secret(c.name + "-auth")
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	if !config.RootCAs.AppendCertsFromPEM(secret["ca.crt"]) {
		return nil
	}
	if pair, err := tls.X509KeyPair(secret["tls.crt"], secret["tls.key"]); err == nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	}
	return config
}

// client returns a witness that has made contact: a Service takes a moment to learn of its pods.
func (c *cluster) client() *redis.ClusterClient {
	c.t.Helper()
	if c.trust() == nil {
		return c.connect(c.options())
	}
	// Redirects name pods, and on kind those names do not resolve where the tests run.
	return c.outsider(c.name+"-0-0."+c.name+"-nodes."+c.namespace+".svc:6379", func(addr string) (string, bool) {
		name, _, _ := strings.Cut(addr, ".")
		return net.JoinHostPort(c.pod(name).Status.PodIP, "6379"), true
	})
}

func (c *cluster) connect(options redis.ClusterOptions) *redis.ClusterClient {
	c.t.Helper()
	witnessed := witness.Connect(options)
	c.t.Cleanup(func() { _ = witnessed.Close() })
	eventually(c.t, func() error { return witnessed.Ping(c.ctx).Err() })
	return witnessed
}

// nodes connects to each pod that has an address. The caller closes them.
func (c *cluster) nodes() map[string]*redis.Client {
	nodes, options := map[string]*redis.Client{}, c.options()
	for _, pod := range c.pods() {
		if pod.Status.PodIP != "" {
			nodes[pod.Name] = redis.NewClient(&redis.Options{
				Addr: net.JoinHostPort(pod.Status.PodIP, "6379"), Password: options.Password, TLSConfig: options.TLSConfig,
				DialTimeout: 3 * time.Second, ReadTimeout: 10 * time.Second, DialerRetries: 1, MaxRetries: -1, DisableIdentity: true,
			})
		}
	}
	return nodes
}

// onNodes lends connections to every pod.
func (c *cluster) onNodes(use func(nodes map[string]*redis.Client) error) error {
	nodes := c.nodes()
	defer func() {
		for _, node := range nodes {
			_ = node.Close()
		}
	}()
	return use(nodes)
}

// ask runs a command in one pod's server.
func (c *cluster) ask(pod string, args ...any) (reply string) {
	c.t.Helper()
	must(c.t, c.onNodes(func(nodes map[string]*redis.Client) error {
		result, err := nodes[pod].Do(c.ctx, args...).Result()
		reply = fmt.Sprint(result)
		return err
	}))
	return reply
}

func conditionOf(rc *v1.RedisCluster, kind string) metav1.Condition {
	if found := meta.FindStatusCondition(rc.Status.Conditions, kind); found != nil && found.ObservedGeneration == rc.Generation {
		return *found
	}
	return metav1.Condition{Message: "the spec has not been observed"}
}

func checkReady(rc *v1.RedisCluster) error {
	if ready := conditionOf(rc, v1.ConditionReady); ready.Status != metav1.ConditionTrue {
		return fmt.Errorf("not ready: %s: %s", ready.Reason, ready.Message)
	}
	return nil
}

// awaitReady waits for Ready, which then has to be true at once.
func (c *cluster) awaitReady() {
	c.t.Helper()
	must(c.t, c.compare(c.ready()))
}

// ready returns the resource once it is Ready. One slow answer from a node ends that for a pass.
func (c *cluster) ready() (rc *v1.RedisCluster) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc = c.get()
		return checkReady(rc)
	})
	return rc
}

// awaitRecovery waits for a Ready that is true. One from before a fault may stand for a few seconds.
func (c *cluster) awaitRecovery() {
	c.t.Helper()
	eventually(c.t, func() error {
		rc := c.get()
		if err := checkReady(rc); err != nil {
			return err
		}
		if err := c.compare(rc); err != nil {
			return err
		}
		return c.checkStreaming(rc)
	})
}

// checkStreaming fails for a replica that lacks a write made before the call. After a full sync one is linked for up
// to a second before it is sent anything, and a crash then would lose far more than the write in flight.
func (c *cluster) checkStreaming(rc *v1.RedisCluster) error {
	return c.onNodes(func(nodes map[string]*redis.Client) error {
		offset := func(pod string) int {
			if nodes[pod] == nil {
				return -1
			}
			n, _ := strconv.Atoi(nodes[pod].InfoMap(c.ctx, "replication").Item("Replication", "master_repl_offset"))
			return n
		}
		for _, shard := range rc.Status.Shards {
			for _, replica := range shard.Replicas {
				if want, got := offset(shard.Primary), offset(replica); got < want {
					return fmt.Errorf("%s is at offset %d, and its primary at %d", replica, got, want)
				}
			}
		}
		return nil
	})
}

// compare checks a status against the pods, their claims and what the servers say.
func (c *cluster) compare(rc *v1.RedisCluster) error {
	return c.onNodes(func(nodes map[string]*redis.Client) error {
		var members []*redis.Client
		for _, shard := range rc.Status.Shards {
			for _, name := range append([]string{shard.Primary}, shard.Replicas...) {
				if nodes[name] == nil {
					return fmt.Errorf("status lists %q, which has no address", name)
				}
				members = append(members, nodes[name])
				if isPrimary := strings.Contains(nodes[name].Info(c.ctx, "replication").Val(), "role:master"); isPrimary != (name == shard.Primary) {
					return fmt.Errorf("status has the wrong role for %s", name)
				}
			}
		}
		pods := c.pods()
		if slices.ContainsFunc(pods, func(pod corev1.Pod) bool { return pod.DeletionTimestamp != nil }) || len(pods) != len(members) {
			return fmt.Errorf("status lists %d members, and there are %d pods, or some are stopping", len(members), len(pods))
		}
		if claims := len(c.claims()); rc.Spec.Persistence.Mode != v1.PersistenceNone && claims != len(pods) {
			return fmt.Errorf("there are %d claims for %d pods", claims, len(pods))
		}
		return witness.CheckWhole(c.ctx, members, int(rc.Spec.Shards), int(*rc.Spec.ReplicasPerShard))
	})
}

// awaitFault waits until the cluster is Degraded for a reason, and returns the message.
func (c *cluster) awaitFault(reason string) (message string) {
	c.t.Helper()
	eventually(c.t, func() error {
		rc := c.get()
		degraded := conditionOf(rc, v1.ConditionDegraded)
		if message = degraded.Message; degraded.Status != metav1.ConditionTrue || degraded.Reason != reason {
			return errors.Join(fmt.Errorf("not degraded by %s, but %s: %s", reason, degraded.Reason, message), checkReady(rc))
		}
		return nil
	})
	return message
}

// awaitFaultSaying waits until the cluster is Degraded for a reason, with a message that has every part.
func (c *cluster) awaitFaultSaying(reason string, parts ...string) {
	c.t.Helper()
	eventually(c.t, func() error { return c.checkSays(v1.ConditionDegraded, append(parts, reason+": ")...) })
}

// checkSays looks for each part in "reason: message" of a condition.
func (c *cluster) checkSays(kind string, parts ...string) error {
	rc := c.get()
	condition := conditionOf(rc, kind)
	for _, part := range parts {
		if says := condition.Reason + ": " + condition.Message; !strings.Contains(says, part) {
			return errors.Join(fmt.Errorf("%s lacks %q: %s", kind, part, says), checkReady(rc))
		}
	}
	return nil
}

// checkAnswers fails unless a pod's server does.
func (c *cluster) checkAnswers(pod string) error {
	return c.onNodes(func(nodes map[string]*redis.Client) error {
		if nodes[pod] == nil {
			return fmt.Errorf("%s has no address", pod)
		}
		return nodes[pod].Ping(c.ctx).Err()
	})
}

// shard returns a shard's status, once that lists so many members.
func (c *cluster) shard(index, members int) (shard v1.ShardStatus) {
	c.t.Helper()
	eventually(c.t, func() error {
		if shard = c.get().Status.Shards[index]; shard.Primary == "" || 1+len(shard.Replicas) < members {
			return fmt.Errorf("shard %d is %+v", index, shard)
		}
		return nil
	})
	return shard
}

func (c *cluster) primary(shard int) string { return c.shard(shard, 1).Primary }
func (c *cluster) replica(shard int) string { return c.shard(shard, 2).Replicas[0] }

func (c *cluster) events() string {
	return c.kubectl("get", "events.events.k8s.io", "--field-selector=regarding.kind=RedisCluster", "-o", `jsonpath={range .items[*]}{.eventTime} {.reason}: {.note}{"\n"}{end}`)
}

func (c *cluster) dump() {
	script := `
		kubectl get redisclusters,redisbackups,pods -o wide
		for pod in $(kubectl get pods -o name | head -n 8); do
			log=$(kubectl logs "$pod" --tail=500 --request-timeout=3s)
			echo "== $pod"; echo "$log" | grep ^time= | tail -n 8; echo "$log" | grep -v ^time= | tail -n 12
		done`
	output, _ := run(c.t, "", "sh", "-c", `kubectl() { command kubectl --namespace="$0" "$@" 2>&1; };`+script, c.namespace)
	c.t.Log("the cluster and its logs:\n" + c.operatorLog(time.Unix(0, 0)) + output)
}

// operatorLog returns the last that the operator has said about the namespace since a time.
func (c *cluster) operatorLog(since time.Time) string {
	script := `kubectl -n ` + operatorNamespace + ` logs deployment/slotkeeper --since-time="$1" | grep -F "=$0 " | sed 's/ controller=.*reconcileID=[^ ]*//' | tail -n 40`
	output, _ := run(c.t, "", "sh", "-c", script, c.namespace, since.Format(time.RFC3339))
	return output
}

func (c *cluster) awaitState(want string) {
	c.t.Helper()
	eventually(c.t, func() error {
		if rc := c.get(); rc.Status.State != want || rc.Status.ObservedGeneration != rc.Generation {
			return fmt.Errorf("the state is %s, not %s", rc.Status.State, want)
		}
		return nil
	})
}
