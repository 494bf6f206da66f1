package cluster

import (
	"context"
	"errors"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/client/fake"
	"sigs.k8s.io/controller-runtime/pkg/client/interceptor"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/cluster/act"
	"github.com/slotkeeper/slotkeeper/controllers/cluster/observe"
	"github.com/slotkeeper/slotkeeper/controllers/kube"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

// fixture is a cluster with no pods, on a fake API server into which faults can be injected.
type fixture struct {
	t        *testing.T
	api      client.Client
	rc       *v1.RedisCluster
	observer *observe.Observer
	actor    *act.Actor
	// refused names an object that cannot be written.
	refused string
	// beforeCreate, if set, is called before an object is created.
	beforeCreate func(client.Object)
}

// newFixture makes a first pass. Each of the passwords is in a Secret that has the password for its name.
func newFixture(t *testing.T, auth v1.Auth, passwords ...string) *fixture {
	auth.RotationOverlap = &metav1.Duration{}
	f := &fixture{t: t, rc: &v1.RedisCluster{
		ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "cache", UID: "1"},
		Spec: v1.RedisClusterSpec{
			Shards:           1,
			ReplicasPerShard: new(int32(0)),
			Persistence:      v1.Persistence{Mode: v1.PersistenceNone},
			Auth:             auth,
		},
	}}
	f.api = fake.NewClientBuilder().WithScheme(resources.NewScheme()).WithInterceptorFuncs(f.faults()).Build()
	for _, name := range passwords {
		f.must(f.api.Create(t.Context(), &corev1.Secret{
			ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: name},
			Data:       map[string][]byte{"password": []byte(name)},
		}))
	}
	f.observer = observe.New(kube.UncachedReader(f.api))
	f.actor = act.New(kube.NewClient(f.api, f.api), "agent")
	t.Cleanup(f.observer.Disconnect)
	f.pass()
	return f
}

var errRefused = errors.New("refused")

func (f *fixture) faults() interceptor.Funcs {
	return interceptor.Funcs{
		Create: func(ctx context.Context, c client.WithWatch, o client.Object, options ...client.CreateOption) error {
			if f.beforeCreate != nil {
				f.beforeCreate(o)
			}
			if o.GetName() == f.refused {
				return errRefused
			}
			return c.Create(ctx, o, options...)
		},
		Patch: func(
			ctx context.Context, c client.WithWatch, o client.Object, p client.Patch, options ...client.PatchOption,
		) error {
			if o.GetName() == f.refused {
				return errRefused
			}
			return c.Patch(ctx, o, p, options...)
		},
	}
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// pass observes, plans and acts. The edits happen between the planning and the acting.
func (f *fixture) pass(edits ...func()) (pass.Decisions, pass.Outcome) {
	seen, err := f.observer.Observe(f.t.Context(), f.rc)
	f.must(err)
	next := pass.Decide(f.rc, seen, f.actor.History(), pass.Options{ClusterDomain: "test", Generator: pki.Random{}})
	for _, edit := range edits {
		edit()
	}
	return next, f.actor.Act(f.t.Context(), f.rc, seen, next, f.observer.Admin())
}

func (f *fixture) secret(name string) *corev1.Secret {
	f.t.Helper()
	secret := &corev1.Secret{}
	f.must(f.api.Get(f.t.Context(), client.ObjectKey{Namespace: "shop", Name: name}, secret))
	return secret
}

func (f *fixture) deleteSecret(name string) {
	f.must(f.api.Delete(f.t.Context(), f.secret(name)))
	f.observer.ForgetSecrets()
}

func (f *fixture) setPassword(name, password string) {
	secret := f.secret(name)
	secret.Data["password"] = []byte(password)
	f.must(f.api.Update(f.t.Context(), secret))
	f.observer.ForgetSecrets()
}

func (f *fixture) wantPublished(want string) {
	f.t.Helper()
	if got := string(f.secret("cache-auth").Data["password"]); got != want {
		f.t.Errorf("clients are given %q, want %q", got, want)
	}
}

// wantLogins makes a pass, and compares the users with pairs such as "name=password".
func (f *fixture) wantLogins(want ...string) {
	f.t.Helper()
	_, outcome := f.pass()
	users := outcome.Settings.Users
	if len(users) != len(want) {
		f.t.Fatalf("the users are %v, want %v", users, want)
	}
	for i, user := range users {
		name, password, _ := strings.Cut(want[i], "=")
		if user.Name != name || user.Password != agentapi.PasswordRule(password) || len(user.Retiring) > 0 {
			f.t.Errorf("got %v, want %s", user, want[i])
		}
	}
}
