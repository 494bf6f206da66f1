package settings

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

func newCA(t *testing.T, now time.Time) pki.Pair {
	t.Helper()
	ca, err := pki.NewCA("ca", now)
	if err != nil {
		t.Fatal(err)
	}
	return ca
}

// scene is one moment in the life of a cluster's settings: an edit, and what the next pass makes of it.
type scene struct {
	name string
	edit func(*Input)
	// want has the decision's description, then its problems, and then its waits.
	want []string
}

// play begins with a cluster that has nothing stored. After each scene it stores what was decided, as a pass would.
func play(t *testing.T, spec v1.RedisClusterSpec, scenes ...scene) {
	t.Helper()
	spec.ReplicasPerShard = new(int32(0))
	spec.Auth.RotationOverlap = &metav1.Duration{Duration: time.Minute}
	in := Input{
		Cluster:       &v1.RedisCluster{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "cache"}, Spec: spec},
		ClusterDomain: "test",
		Now:           time.Now(),
		Generator:     pki.Random{},
	}
	for _, s := range scenes {
		if s.edit != nil {
			s.edit(&in)
		}
		d := Decide(in)
		got := d.Describe(in.Stored.Value)
		for _, problem := range d.Problems {
			got = append(got, string(plan.RefusalReason(problem)))
		}
		for _, finding := range d.Waits {
			got = append(got, finding.Message)
		}
		if !slices.EqualFunc(got, s.want, strings.Contains) {
			t.Fatalf("%s: got %q, want %q", s.name, got, s.want)
		}
		if isOverlapping := d.Settings != nil && d.Settings.TLS != nil &&
			strings.Count(d.Settings.TLS.CA, "BEGIN") > 1; isOverlapping && d.DueAt.IsZero() && d.CA != NewCA {
			t.Fatalf("%s: nothing says when the old CA is dropped", s.name)
		}
		if d.CA == NewCA {
			in.CA.Value = newCA(t, in.Now)
		}
		if d.Access != nil {
			in.Published.Value = d.Access.Access
		}
		if !reflect.DeepEqual(d.Settings, in.Stored.Value) {
			in.Stored.Value = d.Settings
			in.Applied = false
		}
	}
}

func applied(in *Input) { in.Applied = true }

func appliedAfter(d time.Duration) func(*Input) {
	return func(in *Input) {
		in.Applied = true
		in.Now = in.Now.Add(d)
	}
}

func TestGeneratedPasswordStaysUntilItsSecretIsDeleted(t *testing.T) {
	play(t, v1.RedisClusterSpec{},
		scene{"a new cluster", nil, []string{"add user default"}},
		scene{"at rest", applied, nil},
		scene{"the Secret is deleted", func(in *Input) { in.Published.Value = resources.Access{} },
			[]string{"change the password of user default"}},
		scene{"at rest again", applied, nil},
	)
}

func TestNewClusterStartsOnlyWithAllItsPasswords(t *testing.T) {
	source := v1.SecretKey{Name: "app", Key: "password"}
	secretHas := func(password Secret[string]) func(*Input) {
		return func(in *Input) { in.Passwords = map[v1.SecretKey]Secret[string]{source: password} }
	}
	missing := Secret[string]{Err: plan.Refuse(plan.SecretUnusable, errors.New("there is no Secret app"))}
	play(t, v1.RedisClusterSpec{Auth: v1.Auth{Users: []v1.User{{Name: "app", PasswordSecret: source}}}},
		scene{"a Secret is missing", secretHas(missing), []string{"SecretUnusable"}},
		scene{"it is there", secretHas(Secret[string]{Value: "a"}), []string{"add user default", "add user app"}},
		scene{"it is gone again", secretHas(missing), []string{"SecretUnusable"}},
		scene{"the user is removed", func(in *Input) { in.Cluster.Spec.Auth.Users = nil }, []string{"remove user app"}},
	)
}

func TestIssuedCertificatesAreRenewedAndTheirCAReplaced(t *testing.T) {
	const day = 24 * time.Hour
	play(t, v1.RedisClusterSpec{TLS: &v1.TLS{}},
		scene{"a new cluster", nil, []string{"create a CA", "waiting for a new CA"}},
		scene{"the CA is stored", nil, []string{
			"add user", "change the CAs", "new certificate",
			"names in cache-nodes.shop.svc.test", "redirect clients to the",
		}},
		scene{"a month on", appliedAfter(30 * day), nil},
		scene{"in the last third of its life", appliedAfter(31 * day), []string{"new certificate"}},
		scene{"the CA is deleted", func(in *Input) { in.CA.Value = pki.Pair{} }, []string{"create a CA", "waiting"}},
		scene{"the next is stored", applied, []string{"change the CAs", "trust the new CA"}},
		scene{"clients are given notice", applied, []string{"trust the new CA"}},
		scene{"the notice is over", appliedAfter(time.Minute), []string{"new certificate"}},
		scene{"the overlap is over", appliedAfter(time.Minute), []string{"change the CAs"}},
		scene{"at rest", appliedAfter(time.Minute), nil},
	)
}

func TestGivenCertificateIsRolledOutOnlyIfNodesCanUseIt(t *testing.T) {
	ca := newCA(t, time.Now())
	given := func(trusted pki.Pair) func(*Input) {
		return func(in *Input) {
			pair, err := ca.Issue("cache", nil, in.Now)
			in.Certificate = Secret[agentapi.TLS]{Err: err}
			in.Certificate.Value = agentapi.TLS{Cert: pair.Cert, Key: pair.Key, CA: trusted.Cert}
		}
	}
	play(t, v1.RedisClusterSpec{TLS: &v1.TLS{SecretName: "mine"}},
		scene{"a new cluster", given(ca), []string{"add user", "change the CAs", "new certificate"}},
		scene{"it comes with the wrong CA", given(newCA(t, time.Now())), []string{"CertificateUnusable"}},
		scene{"it is renewed", given(ca), []string{"new certificate"}},
	)
}

func TestRedirectsUseOutsideAddressesOnlyWhileAllNodesKnowThem(t *testing.T) {
	expose := func(in *Input) {
		in.Cluster.Spec.Expose = &v1.Expose{Type: v1.ExposeLoadBalancer}
		in.Exposed = []string{"cache-0-0"}
	}
	provide := func(in *Input) {
		in.Addresses = map[string]Address{"cache-0-0": {Endpoint: agentapi.Endpoint{Host: "192.0.2.1", Port: 6379}}}
	}
	withdraw := func(in *Input) {
		in.Cluster.Spec.Expose = nil
		in.Exposed = nil
	}
	play(t, v1.RedisClusterSpec{},
		scene{"a new cluster", nil, []string{"add user"}},
		scene{"it is exposed", expose, []string{"Service cache-0-0 has no outside address", "learn each other's"}},
		scene{"the address is there", provide, []string{"announce cache-0-0 at 192.0.2.1:6379", "learn each other's"}},
		scene{"it is on its way", nil, []string{"learn each other's"}},
		scene{"all know it", applied, []string{"redirect clients to the announced"}},
		scene{"it is gone for a moment", func(in *Input) { in.Addresses = nil }, nil},
		scene{"no longer exposed", withdraw, []string{"redirect clients to pod addresses", "waiting for the nodes"}},
		scene{"that is on its way", nil, []string{"waiting for the nodes to redirect"}},
		scene{"at rest", applied, nil},
	)
}

func TestNoNodeHasANameWhileOneRunsRedis6(t *testing.T) {
	hasRedis6 := func(has bool) func(*Input) { return func(in *Input) { in.HasRedis6 = has } }
	expose := func(to *v1.Expose) func(*Input) { return func(in *Input) { in.Cluster.Spec.Expose = to } }
	play(t, v1.RedisClusterSpec{TLS: &v1.TLS{}},
		scene{"a new cluster", nil, []string{"create a CA", "waiting for a new CA"}},
		scene{"the CA is stored", nil, []string{"add user", "CAs", "certificate", "names in", "redirect clients"}},
		scene{"it turns out to run 6.2", hasRedis6(true), []string{"redirect clients to pod addresses"}},
		scene{"it is exposed", expose(&v1.Expose{}), []string{"expose needs Redis 7.0"}},
		scene{"no longer", expose(nil), nil},
		scene{"it has been upgraded", hasRedis6(false), []string{"names in", "learn each other's"}},
		scene{"all know the names", applied, []string{"redirect clients to the announced"}},
	)
}
