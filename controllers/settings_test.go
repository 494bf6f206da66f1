package controllers

import (
	"bytes"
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
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// secrets is a cluster's Secrets on an API server that can refuse to update the nodes'.
type secrets struct {
	t       *testing.T
	kube    client.Client
	rc      *v1.RedisCluster
	refuses bool
}

func newSecrets(t *testing.T, auth v1.Auth, passwords ...string) *secrets {
	auth.RotationOverlap = &metav1.Duration{}
	spec := v1.RedisClusterSpec{Auth: auth, ReplicasPerShard: new(int32(0))}
	s := &secrets{t: t, rc: &v1.RedisCluster{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: "cache", UID: "1"}, Spec: spec}}
	builder := fake.NewClientBuilder().WithScheme(NewScheme()).WithInterceptorFuncs(interceptor.Funcs{
		Patch: func(ctx context.Context, c client.WithWatch, object client.Object, change client.Patch, options ...client.PatchOption) error {
			if s.refuses && object.GetName() == "cache-nodes" {
				return errors.New("refused")
			}
			return c.Patch(ctx, object, change, options...)
		},
	})
	for _, name := range passwords {
		builder.WithObjects(&corev1.Secret{ObjectMeta: metav1.ObjectMeta{Namespace: "shop", Name: name}, Data: map[string][]byte{"password": []byte(name)}})
	}
	s.kube = builder.Build()
	s.beginPass()
	return s
}

func (s *secrets) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *secrets) beginPass() *pass {
	p := &pass{operator: &operator{store: store{client: s.kube, live: s.kube}, Options: Options{ClusterDomain: "test"}}, rc: s.rc, memo: newMemo(s.rc.UID)}
	s.must(p.loadSettings(s.t.Context()))
	p.note(p.ensureSettings(s.t.Context()))
	return p
}

func (s *secrets) get(name string) *corev1.Secret {
	secret := &corev1.Secret{}
	s.must(s.kube.Get(s.t.Context(), client.ObjectKey{Namespace: "shop", Name: name}, secret))
	return secret
}

func (s *secrets) setPassword(name, password string) {
	secret := s.get(name)
	secret.Data["password"] = []byte(password)
	s.must(s.kube.Update(s.t.Context(), secret))
}

func (s *secrets) wantPublished(want string) {
	s.t.Helper()
	if got := string(s.get("cache-auth").Data["password"]); got != want {
		s.t.Errorf("clients are given %q, want %q", got, want)
	}
}

// wantLogins makes a pass, and compares the users with pairs such as "name=password".
func (s *secrets) wantLogins(want ...string) {
	s.t.Helper()
	users := s.beginPass().settings.Users
	if len(users) != len(want) {
		s.t.Fatalf("the users are %v, want %v", users, want)
	}
	for i, user := range users {
		if name, password, _ := strings.Cut(want[i], "="); user.Name != name || user.Password != agentapi.PasswordRule(password) || len(user.Retiring) > 0 {
			s.t.Errorf("got %v, want %s", user, want[i])
		}
	}
}

func aclUsers(names ...string) (users []v1.User) {
	for _, name := range names {
		users = append(users, v1.User{Name: name, PasswordSecret: v1.SecretKey{Name: name, Key: "password"}, Rules: "+get"})
	}
	return users
}

func TestRotationDuringAPassIsNotUndone(t *testing.T) {
	s := newSecrets(t, v1.Auth{})
	p := s.beginPass()
	s.setPassword("cache-auth", "chosen")
	s.must(p.publishAccess(t.Context(), true))
	s.wantPublished("chosen")
	s.wantLogins("default=chosen")
}

func TestPasswordThatNodesWereNotSentIsNotPublished(t *testing.T) {
	s := newSecrets(t, v1.Auth{PasswordSecret: &v1.SecretKey{Name: "mine", Key: "password"}}, "mine")
	s.setPassword("mine", "next")
	s.refuses = true
	s.must(s.beginPass().publishAccess(t.Context(), true))
	s.wantPublished("mine")
}

func TestOneMistakeKeepsNoAccessAlive(t *testing.T) {
	for name, spoil := range map[string]func(*secrets){
		"a user's Secret is gone":   func(s *secrets) { s.must(s.kube.Delete(t.Context(), s.get("kept"))) },
		"a new user has no Secret":  func(s *secrets) { s.rc.Spec.Auth.Users = append(s.rc.Spec.Auth.Users, aclUsers("absent")...) },
		"the certificate is absent": func(s *secrets) { s.rc.Spec.TLS = &v1.TLS{SecretName: "absent"} },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSecrets(t, v1.Auth{Users: aclUsers("kept", "rotated", "removed")}, "kept", "rotated", "removed")
			s.rc.Spec.Auth.Users = aclUsers("kept", "rotated")
			s.setPassword("rotated", "next")
			s.setPassword("cache-auth", "chosen")
			if spoil(s); len(s.beginPass().problems) != 1 {
				t.Error("the mistake is not reported")
			}
			s.wantLogins("default=chosen", "kept=kept", "rotated=next")
		})
	}
}

func TestDeletionDuringAPassIsNotUndone(t *testing.T) {
	s := newSecrets(t, v1.Auth{})
	p, leaked := s.beginPass(), s.get("cache-auth")
	s.must(s.kube.Delete(t.Context(), leaked))
	p.keepHouse(t.Context(), plan.Summary{Accepting: true})
	if s.beginPass(); bytes.Equal(s.get("cache-auth").Data["password"], leaked.Data["password"]) {
		t.Error("the password came back")
	}
}

func TestClientsLearnOfACAWhileThePasswordIsMissing(t *testing.T) {
	s := newSecrets(t, v1.Auth{PasswordSecret: &v1.SecretKey{Name: "mine", Key: "password"}}, "mine")
	s.must(s.kube.Delete(t.Context(), s.get("mine")))
	s.rc.Spec.TLS = &v1.TLS{}
	s.beginPass().keepHouse(t.Context(), plan.Summary{Accepting: true})
	if s.wantPublished("mine"); !bytes.Equal(s.get("cache-auth").Data["ca.crt"], s.get("cache-ca").Data["tls.crt"]) {
		t.Error("the CA was not published")
	}
}

func TestPasswordsArePublishedWhileTheCertificateIsMissing(t *testing.T) {
	s := newSecrets(t, v1.Auth{NoPassword: true})
	s.rc.Spec.TLS = &v1.TLS{}
	ca := s.beginPass().settings.TLS.CA
	s.rc.Spec.TLS.SecretName, s.rc.Spec.Auth.NoPassword = "absent", false
	s.beginPass()
	s.wantLogins("default=" + string(s.get("cache-auth").Data["password"]))

	s.setPassword("cache-auth", "chosen")
	s.wantLogins("default=chosen")
	if data := s.get("cache-auth").Data; !bytes.Contains(data["uri"], []byte(":chosen@")) || string(data["ca.crt"]) != ca {
		t.Errorf("clients are given %s", data)
	}
}
