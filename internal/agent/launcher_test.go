package agent

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

func TestServerThatCannotWorkIsNotStarted(t *testing.T) {
	for _, tt := range []struct {
		version                string
		hasRedis6, hasManifest bool
		says                   string
	}{
		{version: "6.2.1", says: "the image has redis-6.2.1: that version is too old. Use Redis 6.2.2 or later"},
		{version: "6.2.2", hasRedis6: true, says: "<nil>"},
		{version: "6.2.2", hasManifest: true, says: "cannot read the append-only files of Redis 7.0"},
		{version: "7.2.4", hasManifest: true, says: "<nil>"},
		{version: "7.2.4", hasRedis6: true, says: "Use Redis 7.2.7"},
	} {
		folder := t.TempDir()
		t.Setenv("PATH", folder)
		files := map[string]string{"redis-server": "#!/bin/sh\necho Redis server v=" + tt.version + " sha=0"}
		if tt.hasManifest {
			files["appendonlydir/appendonly.aof.manifest"] = "file appendonly.aof.1.incr.aof seq 1 type i\n"
		}
		for name, content := range files {
			path := filepath.Join(folder, name)
			if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
				t.Fatal(err)
			}
			if err := os.WriteFile(path, []byte(content), 0o700); err != nil {
				t.Fatal(err)
			}
		}
		_, err := newLauncher(t.Context(), Options{}, agentapi.Settings{HasRedis6: tt.hasRedis6}, datadir.Dir(folder))
		if !strings.Contains(fmt.Sprint(err), tt.says) {
			t.Errorf("%+v: %v", tt, err)
		}
	}
}
