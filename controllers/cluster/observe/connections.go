package observe

import (
	"cmp"

	"k8s.io/apimachinery/pkg/types"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/plan/pass"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/digest"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// connections lead to one cluster's servers and agents.
type connections struct {
	// dial is nil where pods are reached directly.
	dial   agentclient.Dialer
	admin  *redisadmin.Admin
	agents *agentclient.Client
	// madeFor names the settings and the pods that the connections were made for.
	madeFor string
}

// connect keeps the last look's connections if nothing about them can have changed. Stored is nil for a cluster that
// has no settings yet.
func (c *connections) connect(stored *agentapi.Settings, objects pass.Objects, shards []*plan.Shard) {
	current := cmp.Or(stored, &agentapi.Settings{})
	addresses := map[types.UID]string{}
	for _, pod := range objects.Pods {
		addresses[pod.UID] = pod.Status.PodIP
	}
	madeFor := current.Revision + digest.Of(addresses)
	if c.madeFor != madeFor {
		c.close()
		c.admin = login.LimitedAdmin(*current, c.dial)
		c.agents = agentclient.New(c.dial)
		c.madeFor = madeFor
	}
	links := login.Links{Shards: map[string]int{}, Passwords: current.Passwords}
	for _, s := range shards {
		for _, m := range s.Members {
			links.Shards[m.Name] = m.Shard
		}
	}
	c.admin.Links = links
}

func (c *connections) closeSpare() {
	if c.admin == nil {
		return
	}
	c.agents.Close()
	c.agents = agentclient.New(c.dial) // a closed one keeps some memory for each address
	c.admin.CloseSpare()
}

func (c *connections) close() {
	if c.admin != nil {
		c.admin.Close()
		c.agents.Close()
	}
	*c = connections{dial: c.dial}
}
