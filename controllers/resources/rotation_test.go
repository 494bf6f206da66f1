package resources

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
)

func TestOldPasswordsWorkForTheOverlap(t *testing.T) {
	var users []agentapi.User
	for _, step := range []struct {
		minute         int
		password, want string
	}{
		{0, "a", "on a"}, {1, "b", "on a b"}, {6, "c", "on a b c"}, {11, "c", "on b c"}, {12, "b", "on c b"},
		{13, "nopass", "on nopass"}, {14, "d", "on d"},
	} {
		users = OverlapPasswords([]agentapi.User{{Name: "u", Password: step.password}}, users, "", 10*time.Minute, time.Unix(int64(60*step.minute), 0))
		if got := strings.Join(users[0].Definition(), " "); got != step.want {
			t.Errorf("at minute %d: %q, want %q", step.minute, got, step.want)
		}
	}
}

func TestOverlapBeginsWhenTheNewPasswordIsPublished(t *testing.T) {
	users := []agentapi.User{{Name: agentapi.DefaultUser, Password: "a"}}
	for _, step := range []struct {
		minute          int
		published, want string
	}{{0, "a", "on a b"}, {60, "a", "on a b"}, {61, "b", "on a b"}, {70, "b", "on a b"}, {71, "b", "on b"}} {
		users = OverlapPasswords([]agentapi.User{{Name: agentapi.DefaultUser, Password: "b"}}, users, step.published, 10*time.Minute, time.Unix(int64(60*step.minute), 0))
		if got := strings.Join(users[0].Definition(), " "); got != step.want {
			t.Errorf("at minute %d: %q, want %q", step.minute, got, step.want)
		}
	}
}

func TestNewCAIsTrustedBeforeItIsUsed(t *testing.T) {
	now := time.Now()
	oldCA, _ := pki.NewCA("old", now)
	newCA, _ := pki.NewCA("new", now)
	have, want := agentapi.TLS{Cert: "old", CA: oldCA.Cert}, agentapi.TLS{Cert: "new", CA: newCA.Cert}
	for _, step := range []struct {
		minute  int
		applied bool
		want    string
	}{
		{0, true, "old 2"}, {1, true, "old 2"}, {3, false, "old 2"}, {4, true, "new 2"}, {13, true, "new 2"}, {14, false, "new 2"}, {15, true, "new 1"},
	} {
		have = NextTLS(&have, want, Rollout{step.applied, 2 * time.Minute, 10 * time.Minute, now.Add(time.Duration(step.minute) * time.Minute)})
		if got := fmt.Sprint(have.Cert, " ", strings.Count(have.CA, "BEGIN")); got != step.want {
			t.Errorf("at minute %d: %s, want %s", step.minute, got, step.want)
		}
	}
}
