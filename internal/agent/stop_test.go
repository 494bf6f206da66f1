package agent

import (
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

func TestOnlyAConnectedSilentReplicaIsWaitedFor(t *testing.T) {
	silent, stopping := peer{ip: "a"}, peer{ip: "b", status: &agentapi.Status{Phase: agentapi.Stopping}}
	for name, tt := range map[string]struct {
		peers     []peer
		followers []string
		want      bool
	}{
		"it is gone":                      {[]peer{silent}, nil, false},
		"it is connected":                 {[]peer{silent}, []string{"a"}, true},
		"a proxy hides its address":       {[]peer{silent}, []string{"127.0.0.6"}, true},
		"it is gone, and another saves":   {[]peer{silent, stopping}, []string{"b"}, false},
		"it is connected, another is not": {[]peer{silent, stopping}, []string{"a"}, true},
		"a backup is connected":           {[]peer{stopping}, []string{"b", "job"}, false},
	} {
		if got := hasSlowReplica(tt.peers, tt.followers); got != tt.want {
			t.Errorf("%s: %t", name, got)
		}
	}
}
