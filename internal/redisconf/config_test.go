package redisconf

import (
	"encoding/json"
	"strings"
	"testing"
)

// render parses settings from JSON, and returns their redis.conf with a semicolon for each line break.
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
	for _, tt := range []struct{ settings, want string }{
		{settings: `{"HZ": 20}`, want: "hz 20;"},
		{settings: `{"a": true, "b": false, "c": "yes"}`, want: "a yes;b no;c yes;"},
		{settings: `{"a": 9007199254740993, "b": 1e9, "c": 0.5}`, want: "a 9007199254740993;b 1000000000;c 0.5;"},
		{settings: `{"a": "1gb", "b": "1Gi", "c": "1.5Mi"}`, want: "a 1gb;b 1073741824;c 1572864;"},
		{settings: `{"a": "", "save": ""}`, want: `a "";save "";`},
		{settings: `{"save": " 900 1  300 10"}`, want: "save 900 1;save 300 10;"},
		{
			settings: `{"client-output-buffer-limit": ["pubsub 1Ki 0 0", "normal 0 0 0"]}`,
			want: "client-output-buffer-limit pubsub 1024 0 0;" +
				"client-output-buffer-limit normal 0 0 0;",
		},
		{
			settings: `{"a.b": 1, "loadmodule": ["/m.so x", "/n.so"]}`,
			want:     "loadmodule /m.so x;loadmodule /n.so;a.b 1;",
		},
		{settings: `{"a": "x\nrequirepass \"\\ü"}`, want: `a "x\x0arequirepass \x22\x5c\xc3\xbc";`},
		{settings: `{"hz": 1, "Hz": 2}`, want: "error: hz is set twice, in different letter case: keep one"},
		{settings: `{"hz": [1, 2]}`, want: "error: hz: takes one value, not a list"},
		{
			settings: `{"hz": {"a": 1}}`,
			want:     `error: hz: write a string, a number or a boolean; "" is the empty value`,
		},
		{settings: `{"hz": null}`, want: `error: hz: write a string, a number or a boolean; "" is the empty value`},
	} {
		if got := render(t, tt.settings); got != tt.want {
			t.Errorf("%s = %s, want %s", tt.settings, got, tt.want)
		}
	}
}

func FuzzTextStaysOnItsLine(f *testing.F) {
	f.Add("hz", "1\nport 1")
	f.Add("a\r\nb", `" 'x' \`)
	f.Fuzz(func(t *testing.T, name, value string) {
		line, ended := strings.CutSuffix(Config{name: Word(value)}.Render(), "\n")
		hasUnprintable := strings.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' })
		hasOpenQuote := strings.Count(line, `"`)%2 != 0
		if !ended || hasUnprintable || hasOpenQuote || line[0] == '#' {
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
		lines := strings.Count(config.Render(), "\n")
		if err == nil && lines != len(config[strings.ToLower(name)]) {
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
		got := tt.config.MinReplicas()
		without := tt.config.WithoutMinReplicas().MinReplicas()
		if got != tt.want || without != 0 {
			t.Errorf("%s: %d, and %d without the setting", name, got, without)
		}
	}
}

func TestElectionsAreOffUnderEitherName(t *testing.T) {
	for _, tt := range []struct {
		config Config
		want   bool
	}{
		{nil, false},
		{Config{NoFailover: Word("YES")}, true},
		{Config{"cluster-slave-no-failover": Word("yes")}, true},
		{Config{NoFailover: Word("yes"), "cluster-slave-no-failover": Word("no")}, false},
	} {
		if got := tt.config.TurnsElectionsOff(); got != tt.want {
			t.Errorf("%v: %t", tt.config, got)
		}
	}
}
