package controllers

import (
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
)

// memo saves work between passes over one cluster. Losing it costs time, never correctness.
type memo struct {
	uid types.UID

	mu sync.Mutex
	// ensured holds, for each object, what was wanted of it and its version when it was last right.
	ensured map[string]string
	// clean holds, for each primary, the state in which it was found to have no stray keys.
	clean map[string]string

	// lastIncident holds, for each member, the time of the last incident that has had its event.
	lastIncident map[string]time.Time
	// missingSince holds, for each member with no pod, when that was first seen.
	missingSince map[string]time.Time
	warnings     map[warningKey]warning
	progress     plan.Progress
	wantedPod    wantedPod

	// configured is the revision of the settings that every node was last seen to have.
	configured string
	// templates is the versions of the spec and of the StatefulSets when their pod templates were last right.
	templates string

	// idle is what the last pass left open.
	idle         connections
	history      history
	failingSince time.Time
	message      string
	messageSince time.Time
}

func newMemo(uid types.UID) *memo {
	return &memo{uid: uid, ensured: map[string]string{}, clean: map[string]string{}, lastIncident: map[string]time.Time{}}
}

type memos struct {
	mu        sync.Mutex
	byCluster map[types.NamespacedName]*memo
}

func (m *memos) of(rc *v1.RedisCluster) *memo {
	m.mu.Lock()
	defer m.mu.Unlock()
	key := client.ObjectKeyFromObject(rc)
	if old := m.byCluster[key]; old == nil || old.uid != rc.UID {
		old.close()
		m.byCluster[key] = newMemo(rc.UID)
	}
	return m.byCluster[key]
}

func (m *memos) drop(key types.NamespacedName) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.byCluster[key].close()
	delete(m.byCluster, key)
}

func (m *memo) close() {
	if m != nil {
		m.idle.close()
	}
}

func (m *memo) has(table map[string]string, key, value string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return table[key] == value
}

func (m *memo) set(table map[string]string, key, value string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	table[key] = value
}
