package engine

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

func TestBundledModulesAreLoadedOnce(t *testing.T) {
	folder := t.TempDir()
	if _, err := modulesIn([]string{folder}); err == nil || !strings.Contains(err.Error(), folder) {
		t.Errorf("an empty folder gave %v", err)
	}
	for name, content := range map[string]string{"json.so": "x", "search.so": "x", "empty.so": "", "README": "x"} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	modules, err := modulesIn([]string{"/absent", folder})
	if err != nil {
		t.Fatal(err)
	}
	own := redisconf.Config{redisconf.Modules: {{"/mine/search.so", "threads", "2"}}}
	want := "loadmodule " + folder + "/json.so\nloadmodule /mine/search.so threads 2\n"
	if got := strings.ReplaceAll(modules.AddTo(own).Render(), `"`, ""); got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}
