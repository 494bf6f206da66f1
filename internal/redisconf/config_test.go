package redisconf

import (
	"encoding/json"
	"strings"
	"testing"
)

func render(t *testing.T, settings string) string {
	t.Helper()
	var written map[string]json.RawMessage
	if err := json.Unmarshal([]byte(settings), &written); err != nil {
		t.Fatal(err)
	}
	config, err := Parse(written)
	if err != nil {
		return "error: " + err.Error()
	}
	return strings.ReplaceAll(config.Render(), "\n", ";")
}

func TestValuesAsPeopleWriteThem(t *testing.T) {
	for settings, want := range map[string]string{
		`{"HZ": 20}`:                                                         "hz 20;",
		`{"a": true, "b": false, "c": "yes"}`:                                "a yes;b no;c yes;",
		`{"a": 9007199254740993, "b": 1e9, "c": 0.5}`:                        "a 9007199254740993;b 1000000000;c 0.5;",
		`{"a": "1gb", "b": "1Gi", "c": "1.5Mi"}`:                             "a 1gb;b 1073741824;c 1572864;",
		`{"a": "", "save": ""}`:                                              `a "";save "";`,
		`{"save": " 900 1  300 10"}`:                                         "save 900 1;save 300 10;",
		`{"client-output-buffer-limit": ["pubsub 1Ki 0 0", "normal 0 0 0"]}`: "client-output-buffer-limit pubsub 1024 0 0;client-output-buffer-limit normal 0 0 0;",
		`{"a.b": 1, "loadmodule": ["/m.so x", "/n.so"]}`:                     "loadmodule /m.so x;loadmodule /n.so;a.b 1;",
		`{"a": "x\nrequirepass \"\\ü"}`:                                      `a "x\x0arequirepass \x22\x5c\xc3\xbc";`,
		`{"hz": 1, "Hz": 2}`:                                                 "error: hz is set twice, in different letter case: keep one",
		`{"hz": [1, 2]}`:                                                     "error: hz: takes one value, not a list",
		`{"hz": {"a": 1}}`:                                                   `error: hz: write a string, a number or a boolean; "" is the empty value`,
		`{"hz": null}`:                                                       `error: hz: write a string, a number or a boolean; "" is the empty value`,
	} {
		if got := render(t, settings); got != want {
			t.Errorf("%s = %s, want %s", settings, got, want)
		}
	}
}

func FuzzTextStaysOnItsLine(f *testing.F) {
	f.Add("hz", "1\nport 1")
	f.Add("a\r\nb", `" 'x' \`)
	f.Fuzz(func(t *testing.T, name, value string) {
		line, ended := strings.CutSuffix(Config{name: Word(value)}.Render(), "\n")
		if !ended || strings.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' }) || strings.Count(line, `"`)%2 != 0 || line[0] == '#' {
			t.Errorf("rendered as %q", line)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add("maxmemory", `"1Gi"`)
	f.Add("save", `["3600 1", 300, 100]`)
	f.Add("Client-Output-Buffer-Limit", `"replica 1.5Gi 64mb 60"`)
	f.Add("appendfsync", "false")
	f.Fuzz(func(t *testing.T, name, value string) {
		config, err := Parse(map[string]json.RawMessage{name: json.RawMessage(value)})
		if lines := strings.Count(config.Render(), "\n"); err == nil && lines != len(config[strings.ToLower(name)]) {
			t.Errorf("%+v is rendered as %q", config, config.Render())
		}
	})
}

func TestMinReplicas(t *testing.T) {
	for name, tt := range map[string]struct {
		config Config
		want   int
	}{
		"unset":            {nil, 0},
		"set":              {Config{"min-replicas-to-write": Word("2")}, 2},
		"by its old name":  {Config{"min-slaves-to-write": Word("1")}, 1},
		"with no lag test": {Config{"min-replicas-to-write": Word("2"), "min-replicas-max-lag": Word("0")}, 0},
		"not a number":     {Config{"min-replicas-to-write": Word("many")}, 0},
	} {
		if got, without := tt.config.MinReplicas(), tt.config.WithoutMinReplicas().MinReplicas(); got != tt.want || without != 0 {
			t.Errorf("%s: %d, and %d without the setting", name, got, without)
		}
	}
}
