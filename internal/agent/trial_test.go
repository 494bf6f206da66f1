//go:build servers

package agent

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/engine"
	"github.com/slotkeeper/slotkeeper/internal/pki"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

func TestOnServerRefusedSettingsFallBack(t *testing.T) {
	const awkward = "a \"b\" 'c' \\ ü\nport 1"
	wanted := redisconf.Config{
		"maxmemory":       word("1gb"),
		"hz":              word("fast"),
		"no-such-setting": word("1"),
		"timeout":         word("5\nport 1"),
		"loadmodule":      word("/missing.so"),
		"syslog-ident":    word(awkward),
		"save":            {{"60", "1"}, {"10", "2"}},
	}
	earlier := redisconf.Config{"hz": word("33")}
	result, err := newScratchServers(t).tryConfig(t.Context(), defaultConfig(v1.PersistenceRDB, 0), wanted, earlier)
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"maxmemory":    "1073741824",
		"hz":           "33",
		"timeout":      "0",
		"syslog-ident": awkward,
		"save":         "60 1 10 2",
		"port":         "0",
	} {
		if result.values[name] != want {
			t.Errorf("%s is %q, want %q", name, result.values[name], want)
		}
	}
	expectRejected(t, result,
		"config loadmodule: Module /missing.so failed to load",
		"config hz: argument couldn't be parsed",
		"config no-such-setting: ",
		"config timeout: ",
	)
	if len(result.rejected) != 4 {
		t.Errorf("it rejected %q, want four settings", result.rejected)
	}
}

func TestOnServerTLSSettingsAreTriedWithTLSOn(t *testing.T) {
	scratch := newScratchServers(t)
	writeCertificates(t, scratch.folder)
	base := trialBaseConfig(agentapi.Settings{TLS: &agentapi.TLS{}}, 0, scratch.folder)
	wanted := redisconf.Config{
		"tls-protocols":       word("SSLv9"),
		"tls-ciphers":         word("ROT13"),
		"tls-ciphersuites":    word("ROT26"),
		"tls-session-caching": word("no"),
	}
	earlier := redisconf.Config{"tls-protocols": word("TLSv1.3")}
	result, err := scratch.tryConfig(t.Context(), base, wanted, earlier)
	if err != nil {
		t.Fatal(err)
	}
	if got := result.accepted.Render(); got != "tls-protocols TLSv1.3\ntls-session-caching no\n" {
		t.Errorf("it accepted:\n%s", got)
	}
	expectRejected(t, result,
		"config tls-protocols: Invalid tls-protocols",
		"config tls-ciphers: Failed to configure ciphers: ROT13",
		"config tls-ciphersuites: Failed to configure ciphersuites: ROT26",
	)
}

func newScratchServers(t *testing.T) scratchServers {
	t.Helper()
	program, err := engine.Find(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return scratchServers{launcher: launcher{Program: program}, folder: t.TempDir()}
}

func writeCertificates(t *testing.T, folder string) {
	t.Helper()
	ca, err := pki.NewCA("ca", time.Now())
	if err != nil {
		t.Fatal(err)
	}
	pair, err := ca.Issue("node", nil, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{agentapi.CertFile: pair.Cert, agentapi.KeyFile: pair.Key, agentapi.CAFile: ca.Cert}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func expectRejected(t *testing.T, result trialResult, wants ...string) {
	t.Helper()
	rejected := strings.Join(result.rejected, "\n")
	for _, want := range wants {
		if !strings.Contains(rejected, want) {
			t.Errorf("%q is missing from:\n%s", want, rejected)
		}
	}
}
