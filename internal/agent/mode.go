package agent

import (
	"context"
	"errors"
	"net/http"

	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// mode sees to the node table and the clients of a standalone server, as a [standalone.Node]. A server in cluster mode
// keeps its own node table, and redirects its own clients.
type mode interface {
	// Handle adds the agent's further endpoints.
	Handle(mux *http.ServeMux)
	// Prepare readies the node table, which is nil for a new node. It returns further settings for the start.
	Prepare(table *redisadmin.Table, hasData bool, engine redisadmin.Engine) (redisconf.Config, error)
	// Begin and End frame a run of the server. NoteSample takes each answer that the agent has accepted.
	Begin(ctx context.Context)
	NoteSample(info redisadmin.Info)
	End(ctx context.Context)
	// CheckReady is the last check of a readiness probe.
	CheckReady(node *redisadmin.Node) error
	// Forwards is for the status.
	Forwards() bool
	// Leave returns once the clients of a node that has no slots have had their time to find the primary.
	Leave(ctx context.Context)
}

// clusterMode is the mode of a server with cluster mode on.
type clusterMode struct {
	dir    datadir.Dir
	local  localClient
	shared *sharedState
}

func (m clusterMode) Prepare(_ *redisadmin.Table, _ bool, engine redisadmin.Engine) (redisconf.Config, error) {
	warn("correct nodes.conf", m.dir.CorrectNodesConf(engine))
	return nil, nil
}

func (m clusterMode) Leave(ctx context.Context) { keepRedirecting(ctx, m.local, m.shared) }

func (clusterMode) Handle(*http.ServeMux)             {}
func (clusterMode) Begin(context.Context)             {}
func (clusterMode) NoteSample(redisadmin.Info)        {}
func (clusterMode) End(context.Context)               {}
func (clusterMode) CheckReady(*redisadmin.Node) error { return nil }
func (clusterMode) Forwards() bool                    { return false }

// checkMode guards invariant 2. A server in cluster mode would load every database into one, and a standalone server
// would take one shard for all the keys. The table may be nil.
func checkMode(table *redisadmin.Table, isStandalone bool) error {
	if table == nil || table.Self.IsStandalone() == isStandalone {
		return nil
	}
	return errors.New("its volume is from a cluster with the other clusterMode: " +
		"create the resource with that mode and restore a backup of it, or delete its PVCs")
}
