//go:build servers

package agent

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/pki"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

func TestOnServerRefusedSettingsFallBack(t *testing.T) {
	e, err := findEngine(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	const awkward = "a \"b\" 'c' \\ ü\nport 1"
	v, err := bench{e, t.TempDir()}.judge(t.Context(), defaults(v1.PersistenceRDB, 0), redisconf.Config{
		"maxmemory": word("1gb"), "hz": word("fast"), "no-such-setting": word("1"), "timeout": word("5\nport 1"),
		"loadmodule": word("/missing.so"), "syslog-ident": word(awkward), "save": {{"60", "1"}, {"10", "2"}},
	}, redisconf.Config{"hz": word("33")})
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{"maxmemory": "1073741824", "hz": "33", "timeout": "0", "syslog-ident": awkward, "save": "60 1 10 2", "port": "0"} {
		if v.values[name] != want {
			t.Errorf("%s is %q, want %q", name, v.values[name], want)
		}
	}
	rejected := strings.Join(v.rejected, "\n")
	for _, want := range []string{"config loadmodule: Module /missing.so failed to load", "config hz: argument couldn't be parsed", "config no-such-setting: ", "config timeout: "} {
		if !strings.Contains(rejected, want) || len(v.rejected) != 4 {
			t.Errorf("%q is missing from:\n%s", want, rejected)
		}
	}
}

func TestOnServerTLSSettingsAreTriedWithTLSOn(t *testing.T) {
	e, engineErr := findEngine(t.Context())
	ca, caErr := pki.NewCA("ca", time.Now())
	pair, err := ca.Issue("node", nil, time.Now())
	folder := t.TempDir()
	for name, text := range map[string]string{agentapi.CertFile: pair.Cert, agentapi.KeyFile: pair.Key, agentapi.CAFile: ca.Cert} {
		err = errors.Join(err, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600))
	}
	if err := errors.Join(engineErr, caErr, err); err != nil {
		t.Fatal(err)
	}
	v, err := bench{e, folder}.judge(t.Context(), trialBase(agentapi.Settings{TLS: &agentapi.TLS{}}, 0, folder), redisconf.Config{
		"tls-protocols": word("SSLv9"), "tls-ciphers": word("ROT13"), "tls-ciphersuites": word("ROT26"), "tls-session-caching": word("no"),
	}, redisconf.Config{"tls-protocols": word("TLSv1.3")})
	if err != nil {
		t.Fatal(err)
	}
	if got := v.accepted.Render(); got != "tls-protocols TLSv1.3\ntls-session-caching no\n" {
		t.Errorf("it accepted:\n%s", got)
	}
	rejected := strings.Join(v.rejected, "\n")
	for _, want := range []string{"config tls-protocols: Invalid tls-protocols", "config tls-ciphers: Failed to configure ciphers: ROT13", "config tls-ciphersuites: Failed to configure ciphersuites: ROT26"} {
		if !strings.Contains(rejected, want) {
			t.Errorf("%q is missing from:\n%s", want, rejected)
		}
	}
}
