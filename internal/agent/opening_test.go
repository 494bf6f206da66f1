package agent

import (
	"strings"
	"testing"
)

func TestNoSelectorKeepsItsWrites(t *testing.T) {
	for rules, want := range map[string]string{
		"~*|+@all":             "~*|+@all|-@write",
		"+get|(~a +set)":       "+get|(~a +set -@write)|-@write",
		"(~a|+set)|(~b|+@all)": "(~a|+set -@write)|(~b|+@all -@write)|-@write",
		"~smile:)|+set":        "~smile:)|+set|-@write",
	} {
		if got := strings.Join(withoutWrites(strings.Split(rules, "|")), "|"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
