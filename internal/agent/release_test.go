package agent

import (
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

func TestInvariant3ReleaseEndsOnlyItsOwnHold(t *testing.T) {
	var r releases
	r.tell(agentapi.Release{}) // before any hold
	first, cancel := r.expect(t.Context(), "first")
	defer cancel()
	r.tell(agentapi.Release{Token: "first"})
	if first.Err() == nil || r.latest().Token != "first" {
		t.Fatal("the hold has not heard of its release")
	}
	second, cancel := r.expect(t.Context(), "second")
	defer cancel()
	r.tell(agentapi.Release{Token: "first"})
	if second.Err() != nil || r.latest().Token != "" {
		t.Error("an earlier release counts for a later hold")
	}
}
