//go:build e2e

package e2e

import (
	"strings"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"
)

func TestAPIServerRejectsBadSpecs(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	for spec, want := range map[string]string{
		"shards: 0":                                           "greater than or equal to 1",
		"shards: 501":                                         "less than or equal to 500",
		"replicasPerShard: -1":                                "greater than or equal to 0",
		"replicasPerShard: 6":                                 "less than or equal to 5",
		"shards: 500, replicasPerShard: 2":                    "at most 1000 pods",
		"image: 'redis 8'":                                    "no spaces",
		"persistence: {mode: aof}":                            `"Hybrid", "AOF", "RDB", "None"`,
		"persistence: {size: 10}":                             "with its unit",
		"persistence: {whenDeleted: Keep}":                    `"Retain", "Delete"`,
		"auth: {passwordSecret: {key: k}}":                    "name: Required",
		"config: {hz: 5, RequirePass: x}":                     "cannot set RequirePass: remove it, and use spec.auth",
		"config: {slaveof: a 1}":                              "slaveof: remove it, and use spec.replicasPerShard",
		"userIDs: 1000":                                       "must be of type string",
		"config: {cluster-announce-ip: x}":                    "announce-ip: remove it, and use spec.expose",
		"config: {include: /etc/passwd}":                      "cannot set include:",
		`config: {"hz 5\nrequirepass": x}`:                    "the name of one Redis setting",
		"config: {tls-cert-file: /a}":                         "cannot set tls-cert-file: remove it, and use spec.tls",
		"auth: {noPassword: true, passwordSecret: {name: a}}": "not both",
		"auth: {rotationOverlap: 1d}":                         "such as 10m",
		"auth: {users: [{name: default, passwordSecret: {name: a}, rules: a}]}":    "choose another name",
		"auth: {users: [{name: a b, passwordSecret: {name: a}, rules: a}]}":        "no spaces",
		"auth: {users: [{name: a, passwordSecret: {name: a}, rules: '+get >pw'}]}": "use passwordSecret",
		"auth: {users: [{name: a, passwordSecret: {name: a}, rules: NoPass}]}":     "use passwordSecret",
		"expose: {type: Ingress}": `"NodePort", "LoadBalancer"`,
		"restore: {}":             "set one of backupName, storage and server",
		"restore: {storage: {volumeClaim: {claimName: a}}}":                   "storage and path go together",
		"restore: {backupName: a, follow: true}":                              "follow needs server",
		"restore: {storage: {}, path: a}":                                     "either volumeClaim or s3",
		"restore: {storage: {s3: {bucket: abc, endpoint: s3.test}}, path: a}": "write a URL",
		"restore: {storage: {s3: {bucket: abc}}, path: ../a}":                 "no '..'",
		"restore: {server: {address: 'redis://a:1'}}":                         "write HOST:PORT",
		`resources: {limits: {cpu: "1e1.5"}}`:                                 "the exponent of a quantity",
		`resources: {requests: {memory: "1E-999999999"}}`:                     "the exponent of a quantity",
		`metrics: {resources: {requests: {example.com/a: "1e.5"}}}`:           "the exponent of a quantity",
		`persistence: {size: "1e10.5"}`:                                       "with its unit",
		"primaryLease: 1999ms":                                                "from 2s to 60s",
		"primaryLease: 2m":                                                    "from 2s to 60s",
		"primaryLease: soon":                                                  "from 2s to 60s",
		"clusterMode: Disabled":                                               "set shards to 1",
		"clusterMode: disabled, shards: 1":                                    `"Enabled", "Disabled"`,
		"sentinel: {}":                                                        "sentinel needs clusterMode: Disabled",
		standalone + ", sentinel: {masterName: 'a b'}":                        "write a name of letters",
		standalone + ", sentinel: {}":                                         "",
		"primaryLease: 2.5s":                                                  "",
		"scriptTimeout: 30":                                                   "must be of type string",
		"scriptTimeout: -1s":                                                  "such as 2m",
		`resources: {limits: {cpu: 1, memory: "1e9"},
			requests: {cpu: "0.5", memory: 1.5Gi, ephemeral-storage: 1E}}`: "",
		"metrics: {}":                    "",
		"shards: 500":                    "",
		"shards: 1, replicasPerShard: 0": "",
		"config: {hz: 5, activedefrag: no, save: [60 1], tls-protocols: TLSv1.3}": "",
	} {
		err := kube.Create(c.ctx, c.manifest(spec), client.DryRunAll)
		wantAccepted := want == ""
		if (wantAccepted && err != nil) || (!wantAccepted && !errorContains(err, want)) {
			t.Errorf("%s: got %v, want %q", spec, err, want)
		}
	}
	for name, want := range map[string]string{
		strings.Repeat("a", 49): "at most 48 characters",
		"1st":                   "start it with a letter",
		"a.b":                   "only a-z",
	} {
		c.name = name
		if err := kube.Create(c.ctx, c.manifest(""), client.DryRunAll); !errorContains(err, want) {
			t.Errorf("name %s: got %v, want %q", name, err, want)
		}
	}
}

func errorContains(err error, part string) bool {
	return err != nil && strings.Contains(err.Error(), part)
}

func TestAPIServerFillsDefaultsAndRejectsUnsafeChanges(t *testing.T) {
	t.Parallel()
	c := newNamespace(t)
	must(t, kube.Create(c.ctx, c.manifest("paused: true")))
	wantContains(t, c.kubectl("get", "rediscluster", c.name, "-o=jsonpath={.spec}"),
		`"shards":3`, `"replicasPerShard":1`, `"image":"redis:8.0"`,
		`"mode":"Hybrid"`, `"size":"1Gi"`, `"whenDeleted":"Retain"`)
	for spec, want := range map[string]string{
		"persistence: {mode: None}":             "cannot change to or from None",
		"restore: {backupName: a}":              "cannot be added to an existing one",
		standalone:                              "clusterMode cannot change",
		"tls: {}":                               "cannot be turned on or off",
		"persistence: {size: 512Mi}":            "cannot shrink",
		"persistence: {storageClassName: fast}": "storageClassName cannot change",
	} {
		if err := c.tryEdit(spec); !errorContains(err, want) {
			t.Errorf("%s: got %v, want %q", spec, err, want)
		}
	}
	wantContains(t, kubectl(t, "explain", "rediscluster.spec.persistence"), "Hybrid", "whenDeleted", "Retain")
	c.awaitState("Paused")
	if pods := c.pods(); len(pods) > 0 {
		t.Errorf("a paused cluster got %d pods", len(pods))
	}
}

func TestOperatorHasLeastPrivilege(t *testing.T) {
	t.Parallel()
	for _, request := range []string{
		"create pods --subresource=exec",
		"create pods",
		"delete nodes",
		"update redisclusters",
		"get configmaps",
		"delete persistentvolumes",
	} {
		if operatorMay(t, request) {
			t.Errorf("the operator may %s", request)
		}
	}
	wantContains(t, leader(t), "slotkeeper-")
}
