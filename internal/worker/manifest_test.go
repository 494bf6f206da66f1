package worker

import (
	"os"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

func FuzzManifest(f *testing.F) {
	text, err := os.ReadFile("testdata/format-1/manifest.json")
	if err != nil {
		f.Fatal(err)
	}
	if _, err := parseManifest(text); err != nil {
		f.Fatal(err)
	}
	f.Add(text)
	f.Add([]byte(`{"formatVersion": 1, "shards": [{"file": "../x", "slots": "0-16383"}]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		m, err := parseManifest(text)
		if err != nil {
			if failure.ReasonOf(err) == workerapi.JobFailed {
				t.Errorf("the error has no reason: %v", err)
			}
			return
		}
		slots := 0
		for _, s := range m.Shards {
			slots += s.Slots.Len()
			if strings.Contains(s.File, "/") {
				t.Errorf("%q leads out of the folder", s.File)
			}
		}
		if slots != 16384 {
			t.Errorf("a manifest with %d slots was accepted", slots)
		}
	})
}
