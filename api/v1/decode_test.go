package v1

import (
	"encoding/json"
	"strings"
	"testing"
)

var specs = map[string]string{
	`{"shards": 2, "resources": {"limits": {"cpu": "1e3"}}}`:                        "",
	`{"shards": 2, "config": {"a": "1e999"}}`:                                       "",
	`{"shards": 2, "resources": {"limits": {"cpu": "1e1.5", "memory": "1Gi"}}}`:     `resources.limits.cpu: "1e1.5" cannot be read`,
	`{"shards": 2, "metrics": {"resources": {"requests": {"cpu": "1e999999999"}}}}`: "its exponent is over 99",
	`{"shards": 2, "persistence": {"size": "1e1.5"}}`:                               "persistence.size",
	`{"shards": 2, "scriptTimeout": "9999999999h"}`:                                 "scriptTimeout",
}

func TestUnreadableValueCostsOnlyItself(t *testing.T) {
	for spec, want := range specs {
		var list RedisClusterList
		if err := json.Unmarshal([]byte(`{"items": [{"spec": `+spec+`}, {"spec": {"shards": 3}}]}`), &list); err != nil {
			t.Fatalf("%s: %v", spec, err)
		}
		bad, sound := list.Items[0].Spec, list.Items[1].Spec
		if bad.Shards != 2 || !strings.Contains(bad.Unreadable, want) || want == "" && bad.Unreadable != "" || sound.Shards != 3 || sound.Unreadable != "" {
			t.Errorf("%s: got %+v and %+v", spec, bad, sound)
		}
	}
}

func FuzzSpec(f *testing.F) {
	for spec := range specs {
		f.Add(spec)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var spec, again RedisClusterSpec
		if json.Unmarshal([]byte(text), &spec) != nil {
			return
		}
		written, err := json.Marshal(spec)
		if err == nil {
			err = json.Unmarshal(written, &again)
		}
		if err != nil || again.Shards != spec.Shards {
			t.Errorf("%s was read back as %+v, %v", written, again, err)
		}
	})
}
