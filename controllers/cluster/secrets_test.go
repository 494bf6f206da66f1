package cluster

import (
	"bytes"
	"testing"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

var ownPassword = v1.Auth{PasswordSecret: &v1.SecretKey{Name: "mine", Key: "password"}}

func aclUsers(names ...string) (users []v1.User) {
	for _, name := range names {
		password := v1.SecretKey{Name: name, Key: "password"}
		users = append(users, v1.User{Name: name, PasswordSecret: password, Rules: "+get"})
	}
	return users
}

func TestRotationDuringAPassIsNotUndone(t *testing.T) {
	f := newFixture(t, v1.Auth{})
	f.rc.Spec.TLS = &v1.TLS{} // so that the pass has something to write to the clients' Secret
	f.pass()
	f.pass(func() { f.setPassword("cache-auth", "chosen") })
	f.wantPublished("chosen")
	f.wantLogins("default=chosen")
}

func TestDeletionDuringAPassIsNotUndone(t *testing.T) {
	for name, key := range map[string]string{
		"cache-auth":  "password",
		"cache-ca":    "tls.key",
		"cache-nodes": "metrics-password",
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, v1.Auth{})
			f.rc.Spec.TLS = &v1.TLS{}
			f.pass()
			f.pass()
			leaked := f.secret(name).Data[key]
			f.pass(func() { f.deleteSecret(name) })
			f.pass()
			if len(leaked) == 0 || bytes.Equal(f.secret(name).Data[key], leaked) {
				t.Errorf("%q came back", leaked)
			}
		})
	}
}

func TestPasswordThatNodesWereNotSentIsNotPublished(t *testing.T) {
	f := newFixture(t, ownPassword, "mine")
	f.setPassword("mine", "next")
	f.refused = "cache-nodes"
	for range 2 { // the second pass knows of the refusal
		f.pass()
		f.wantPublished("mine")
	}
	f.refused = ""
	f.pass()
	f.pass()
	f.wantPublished("next")
}

func TestNoCertificateIsIssuedByACAThatIsNotStored(t *testing.T) {
	f := newFixture(t, v1.Auth{})
	f.rc.Spec.TLS = &v1.TLS{}
	f.pass() // stores the CA
	_, before := f.pass()
	f.deleteSecret("cache-ca")
	f.refused = "cache-ca"
	f.setPassword("cache-auth", "chosen")
	if _, after := f.pass(); *after.Settings.TLS != *before.Settings.TLS || len(after.Errors) != 1 {
		t.Errorf("the nodes are given %v, with the errors %v", after.Settings.TLS, after.Errors)
	}
	f.wantLogins("default=chosen")
}

func TestOneMistakeKeepsNoAccessAlive(t *testing.T) {
	for name, spoil := range map[string]func(*fixture){
		"a user's Secret is gone":   func(f *fixture) { f.deleteSecret("kept") },
		"a new user has no Secret":  func(f *fixture) { f.rc.Spec.Auth.Users = aclUsers("kept", "rotated", "absent") },
		"the certificate is absent": func(f *fixture) { f.rc.Spec.TLS = &v1.TLS{SecretName: "absent"} },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, v1.Auth{Users: aclUsers("kept", "rotated", "removed")}, "kept", "rotated", "removed")
			f.rc.Spec.Auth.Users = aclUsers("kept", "rotated")
			f.setPassword("rotated", "next")
			f.setPassword("cache-auth", "chosen")
			spoil(f)
			if next, _ := f.pass(); len(next.Problems) != 1 {
				t.Errorf("the mistake is reported as %v", next.Problems)
			}
			f.wantLogins("default=chosen", "kept=kept", "rotated=next")
		})
	}
}

func TestClientsLearnOfACAWhileThePasswordIsMissing(t *testing.T) {
	f := newFixture(t, ownPassword, "mine")
	f.deleteSecret("mine")
	f.rc.Spec.TLS = &v1.TLS{}
	f.pass() // stores the CA
	f.pass()
	f.wantPublished("mine")
	if !bytes.Equal(f.secret("cache-auth").Data["ca.crt"], f.secret("cache-ca").Data["tls.crt"]) {
		t.Error("the CA was not published")
	}
}

func TestPasswordsArePublishedWhileTheCertificateIsMissing(t *testing.T) {
	f := newFixture(t, v1.Auth{NoPassword: true})
	f.rc.Spec.TLS = &v1.TLS{}
	f.pass() // stores the CA
	_, outcome := f.pass()
	ca := outcome.Settings.TLS.CA
	f.rc.Spec.TLS.SecretName = "absent"
	f.rc.Spec.Auth.NoPassword = false
	f.pass()
	f.wantLogins("default=" + string(f.secret("cache-auth").Data["password"]))

	f.setPassword("cache-auth", "chosen")
	f.wantLogins("default=chosen")
	data := f.secret("cache-auth").Data
	if !bytes.Contains(data["uri"], []byte(":chosen@")) || string(data["ca.crt"]) != ca {
		t.Errorf("clients are given %s", data)
	}
}

func TestUsersSecretIsReadAgainOnlyOnceItOrTheSpecHasChanged(t *testing.T) {
	f := newFixture(t, ownPassword, "mine")
	unannounced := f.secret("mine")
	unannounced.Data["password"] = []byte("next")
	f.must(f.api.Update(t.Context(), unannounced))
	f.wantLogins("default=mine")
	f.rc.Generation++
	f.pass()
	f.wantLogins("default=next")
}
