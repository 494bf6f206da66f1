package resources

import (
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

func cluster(t *testing.T, spec string) *v1.RedisCluster {
	t.Helper()
	rc := &v1.RedisCluster{}
	if err := yaml.UnmarshalStrict([]byte("{metadata: {name: cache, namespace: shop}, spec: {image: 'redis:8.0', "+spec+"}}"), rc); err != nil {
		t.Fatal(err)
	}
	return rc
}

// A change of these values would restart every pod, or move every bus, when the operator is upgraded.
func TestDerivedValuesAreStable(t *testing.T) {
	plain := cluster(t, "shards: 9, config: {hz: 1}, podTemplate: {}")
	full := cluster(t, "resources: {limits: {memory: 1024Mi}}, podTemplate: {metadata: {labels: {a: b}}}")
	if got := []string{PodRevision(plain), PodRevision(full)}; !slices.Equal(got, []string{"ae15e9db3f04ed35", "ce78e6072bc4b6f3"}) || BusPort(plain) != 27355 {
		t.Errorf("the revisions are %q, and the bus port %d", got, BusPort(plain))
	}
}

func TestPodTemplateIsMergedByName(t *testing.T) {
	template, err := PodTemplate(cluster(t, `podTemplate: {spec: {terminationGracePeriodSeconds: 9, securityContext: {runAsUser: null},
		containers: [{name: sidecar, image: s}, {name: redis, resources: {limits: {memory: 1Ki}}}]}}`), 2, "agent")
	if err != nil {
		t.Fatal(err)
	}
	redis := serverOf(template)
	if args := strings.Join(redis.Args, " "); len(template.Spec.Containers) != 2 || redis.Image != "redis:8.0" ||
		!strings.HasSuffix(args, "--memory-limit=1024 --grace=9s") || template.Spec.SecurityContext.RunAsUser != nil {
		t.Errorf("the pod is %+v", template.Spec)
	}
}

func TestPodTemplateCannotBreakTheOperator(t *testing.T) {
	for overlay, want := range map[string]string{
		"{metadata: {labels: {slotkeeper.dev/shard: '7'}}}":                     "owns the label slotkeeper.dev/shard",
		"{spec: {containers: [{name: redis, command: [sh]}]}}":                  "keep its command",
		"{spec: {containers: [{name: redis, $patch: delete}]}}":                 "keep its command",
		"{spec: {hostNetwork: true}}":                                           "hostNetwork",
		"{spec: {nodeselector: {}}}":                                            `unknown field "spec.nodeselector"`,
		"{spec: {overhead: {cpu: '1e1.5'}}}":                                    "quantit",
		"{spec: {overhead: {cpu: '1e999999999'}}}":                              "exponent over 99",
		"{spec: {volumes: [{name: v, emptyDir: {sizeLimit: '1e-999999999'}}]}}": "exponent over 99",
		"{spec: {priority: high}}":                                              "priority",
	} {
		if _, err := PodTemplate(cluster(t, "podTemplate: "+overlay), 0, "agent"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", overlay, err, want)
		}
	}
}

func TestURIEscapesThePassword(t *testing.T) {
	secret := AuthSecret(cluster(t, ""), Access{Password: "a b@c/ü"})
	if got := string(secret.Data["uri"]); got != "redis://default:a%20b%40c%2F%C3%BC@cache.shop.svc:6379" {
		t.Errorf("the URI is %s", got)
	}
}
