//go:build fleet

package fleet

import (
	"crypto/sha1"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"k8s.io/apimachinery/pkg/api/meta"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	shards, podsPerShard = 3, 2
	keysPerShard         = 100_000
	namespaces           = 50
)

// cluster is the simulated servers and agents of one RedisCluster with the default shape. They come up with their slots
// and their data, as from volumes, and hear of everything at once.
type cluster struct {
	namespace, name string
	members         []*member

	mu       sync.Mutex
	settings agentapi.Settings
	status   v1.RedisClusterStatus
	// stamp counts the changes. Changed is closed at the next one.
	stamp     int
	changed   chan struct{}
	listeners int
}

type member struct {
	*cluster
	pod            string
	shard, ordinal int
	ip             netip.Addr
	id             redisadmin.NodeID

	// podUID is empty until the member has first had a pod.
	podUID            string
	isPrimary, isLost bool
	epoch             int
}

func newCluster(index int) *cluster {
	c := &cluster{namespace: namespaceName(index % namespaces), name: fmt.Sprint("c", index)}
	c.changed = make(chan struct{})
	for i := range shards * podsPerShard {
		m := &member{cluster: c, shard: i / podsPerShard, ordinal: i % podsPerShard}
		m.pod = resources.PodName(c.name, m.shard, m.ordinal)
		m.ip = netip.AddrFrom4([4]byte{127, byte(1 + index/256), byte(index), byte(1 + i)})
		m.id = redisadmin.NodeID(fmt.Sprintf("%x", sha1.Sum([]byte(m.pod))))
		m.isPrimary, m.epoch = m.ordinal == 0, 1+m.shard
		c.members = append(c.members, m)
	}
	return c
}

func namespaceName(index int) string { return fmt.Sprint("team", index) }

// change tells the listeners of what edit does.
func (c *cluster) change(edit func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	edit()
	c.stamp++
	close(c.changed)
	c.changed = make(chan struct{})
}

// hasStarted reports whether every member has had a pod. The caller holds the lock, here and for the next three.
func (c *cluster) hasStarted() bool {
	return !slices.ContainsFunc(c.members, func(m *member) bool { return m.podUID == "" })
}

func (m *member) sibling() *member { return m.members[m.shard*podsPerShard+1-m.ordinal] }

func (m *member) primary() *member {
	if m.isPrimary {
		return m
	}
	return m.sibling()
}

func (m *member) promote() {
	m.isPrimary, m.sibling().isPrimary = true, false
	m.epoch = shards + 1 + m.stamp
}

// failOver changes the first shard's primary, as an election does.
func (c *cluster) failOver() { c.change(func() { c.members[0].primary().sibling().promote() }) }

// losePrimary stops the first shard's primary, and returns the name of its pod.
func (c *cluster) losePrimary() (pod string) {
	c.change(func() {
		primary := c.members[0].primary()
		primary.isLost, pod = true, primary.pod
	})
	return pod
}

func (c *cluster) settingsRevision() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.settings.Revision
}

// checkReady fails unless the status says Ready, and has the right primaries.
func (c *cluster) checkReady() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !meta.IsStatusConditionTrue(c.status.Conditions, v1.ConditionReady) {
		return fmt.Errorf("not ready: %v", meta.FindStatusCondition(c.status.Conditions, v1.ConditionReady))
	}
	for _, m := range c.members {
		if m.isPrimary != (c.status.Shards[m.shard].Primary == m.pod) {
			return errors.New("the status has the wrong role for " + m.pod)
		}
	}
	return nil
}

func (c *cluster) checkPrimaries() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if slices.ContainsFunc(c.members, func(m *member) bool { return m.isPrimary && m.isLost }) {
		return fmt.Errorf("a shard has no primary: %v", c.status.Conditions)
	}
	return nil
}

func (c *cluster) checkListeners(want int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.listeners != want {
		return fmt.Errorf("the operator listens to %d agents, not %d", c.listeners, want)
	}
	return nil
}
