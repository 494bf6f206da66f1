package plugin

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestSplitsWordsAsRedisCLIDoes(t *testing.T) {
	for line, want := range map[string]string{
		" SET  a\tb\r\n":             `["SET" "a" "b"] <nil>`,
		`a "b c\n\x41\xZ\"" '' x"y"`: `["a" "b c\nAxZ\"" "" "xy"] <nil>`,
		`'it\'s \n'`:                 `["it's \\n"] <nil>`,
		`"open`:                      "[] " + errQuotes.Error(),
		`"a"b`:                       "[] " + errQuotes.Error(),
	} {
		if words, err := splitWords(line); fmt.Sprintf("%q %v", words, err) != want {
			t.Errorf("%s: got %q, %v; want %s", line, words, err, want)
		}
	}
}

func FuzzWords(f *testing.F) {
	f.Add(`a "b\x4" 'c\'' ü`)
	f.Fuzz(func(t *testing.T, text string) {
		words, _ := splitWords(text)
		words = append(words, text)
		var line string
		for _, word := range words {
			line += quoteWord(word) + " "
		}
		if again, err := splitWords(line); err != nil || !slices.Equal(again, words) {
			t.Errorf("%q came back as %q: %v", words, again, err)
		}
	})
}

const twoDocuments = "---\n# ü\n---\napiVersion: v1\nkind: Secret\nmetadata: {name: a}\n--- # next\napiVersion: v1\nkind: List\nitems:\n- {apiVersion: v1, kind: Pod, metadata: {name: b}}\n"

func TestReadsManifestsHoweverTheyWereSaved(t *testing.T) {
	variants := []string{twoDocuments, "\ufeff" + twoDocuments, strings.ReplaceAll(twoDocuments, "\n", "\r\n"), strings.ReplaceAll(twoDocuments, "\n", "\r"), strings.ReplaceAll(twoDocuments, "\napi", "\n\ufeffapi")}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			wide, _ := unicode.UTF16(order, mark).NewEncoder().String(variants[2])
			variants = append(variants, wide)
		}
	}
	for _, variant := range variants {
		if objects, err := parseManifest([]byte(variant)); err != nil || len(objects) != 2 || objects[0].GetName()+objects[1].GetName() != "ab" {
			t.Errorf("%q: got %v, %v", variant, objects, err)
		}
	}
	for text, want := range map[string]string{"# \xfc": "save it as UTF-8", "---\nkind: A\nkind: B": "already set", "password: secret": "document 1: it is no Kubernetes object"} {
		if _, err := parseManifest([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte(twoDocuments))
	f.Add([]byte("\xff\xfek\x00:\x00"))
	f.Fuzz(func(t *testing.T, content []byte) {
		if objects, err := parseManifest(content); err != nil && objects != nil {
			t.Errorf("got both %v and %v", objects, err)
		}
	})
}

func TestScreenShowsAMoveAndAFault(t *testing.T) {
	low, high := redisadmin.AllSlots().Split(4096)
	served, _ := high.Split(8192)
	s := status{
		Name: "cache", State: "Scaling", Message: "move 512 slots", Served: low.Union(served), Moving: redisadmin.Slots(4096), Progress: &progress{"slots moved", 1, 4},
		Shards: []shardStatus{
			{0, low, []memberStatus{{Pod: "cache-0-0", Role: "primary", Keys: 7, MemoryBytes: 1 << 20, MaxMemory: 4 << 20}, {Pod: "cache-0-1", Note: "it has no pod"}}},
			{11, served, nil},
		},
	}
	screen := Console{}.screen(s)
	for _, want := range []string{
		"0 [0000000000000000>bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb................] 16383",
		"  [================                                                ] 1/4 slots moved",
		"7      1.0 MiB (25%)", "it has no pod",
	} {
		if !strings.Contains(screen, want) {
			t.Errorf("%q is missing from:\n%s", want, screen)
		}
	}
	if strings.Contains(screen, "\x1b") || !strings.Contains(Console{Colour: true}.screen(s), "\x1b[33mScaling") {
		t.Error("colour is not for terminals alone")
	}
}
