package controllers

import (
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

func TestNodePortIsAnnouncedBeforeItsHost(t *testing.T) {
	type endpoints = map[string]agentapi.Endpoint
	outside, halfway := agentapi.Endpoint{Host: "192.0.2.1", Port: 30000}, agentapi.Endpoint{Host: "a.test", Port: 30000}
	balancer := agentapi.Endpoint{Host: "192.0.2.1", Port: agentapi.RedisPort}
	for name, tt := range map[string]struct {
		before      agentapi.Announce
		applied     bool
		given, want agentapi.Endpoint
	}{
		"the port is new":         {agentapi.Announce{Domain: "test", InUse: true}, true, outside, halfway},
		"the port is on its way":  {agentapi.Announce{Domain: "test", InUse: true, Endpoints: endpoints{"a": halfway}}, false, outside, halfway},
		"the port is known":       {agentapi.Announce{Domain: "test", InUse: true, Endpoints: endpoints{"a": halfway}}, true, outside, outside},
		"the host is on its way":  {agentapi.Announce{Domain: "test", InUse: true, Endpoints: endpoints{"a": outside}}, false, outside, outside},
		"the port stays the same": {agentapi.Announce{Domain: "test", InUse: true}, false, balancer, balancer},
		"no names are in use":     {agentapi.Announce{}, false, outside, outside},
	} {
		next := endpoints{"a": tt.given}
		if withheld := withholdHosts(next, tt.before, tt.applied); next["a"] != tt.want || withheld != (tt.want != tt.given) {
			t.Errorf("%s: %v, withheld %t", name, next["a"], withheld)
		}
	}
}
