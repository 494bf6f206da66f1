package cluster

import (
	"sync"

	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/sets"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/cluster/act"
	"github.com/slotkeeper/slotkeeper/controllers/cluster/observe"
	"github.com/slotkeeper/slotkeeper/controllers/cluster/report"
)

// stages are one cluster's own. What they remember between passes saves work and repetition: losing it costs time,
// and never correctness.
type stages struct {
	uid      types.UID
	observer *observe.Observer
	actor    *act.Actor
	reporter *report.Reporter
	listener observe.Listener
	pace     pace
}

func (r *Reconciler) newStages(rc *v1.RedisCluster) *stages {
	name := client.ObjectKeyFromObject(rc)
	return &stages{
		uid:      rc.UID,
		observer: observe.New(r.Client.Reader),
		actor:    act.New(r.Client, r.AgentImage),
		reporter: report.New(r.Client, r.Recorder, r.Metrics, name),
		listener: observe.Listener{OnNews: func() { r.Enqueue(name) }},
	}
}

func (s *stages) close() {
	s.listener.Stop()
	s.observer.Disconnect()
}

// stagesByCluster is safe for concurrent use. The stages themselves need no lock, because a cluster has one pass at a
// time.
type stagesByCluster struct {
	mu     sync.Mutex
	byName map[types.NamespacedName]*stages
	// waiting has the clusters that were not Ready after their last pass.
	waiting sets.Set[types.NamespacedName]
}

// get creates the stages of a cluster that has none, also if an earlier cluster had its name.
func (c *stagesByCluster) get(rc *v1.RedisCluster, create func(*v1.RedisCluster) *stages) *stages {
	c.mu.Lock()
	defer c.mu.Unlock()
	name := client.ObjectKeyFromObject(rc)
	if known := c.byName[name]; known != nil {
		if known.uid == rc.UID {
			return known
		}
		known.close()
	}
	if c.byName == nil {
		c.byName, c.waiting = map[types.NamespacedName]*stages{}, sets.New[types.NamespacedName]()
	}
	c.byName[name] = create(rc)
	return c.byName[name]
}

// noteReadiness returns how many clusters are not Ready.
func (c *stagesByCluster) noteReadiness(name types.NamespacedName, isReady bool) (waiting int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if isReady {
		c.waiting.Delete(name)
	} else {
		c.waiting.Insert(name)
	}
	return c.waiting.Len()
}

// find returns nil for a cluster that has had no pass.
func (c *stagesByCluster) find(name types.NamespacedName) *stages {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byName[name]
}

func (c *stagesByCluster) drop(name types.NamespacedName) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if known := c.byName[name]; known != nil {
		known.close()
		delete(c.byName, name)
		c.waiting.Delete(name)
	}
}
