package plan

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

func TestAnyInterleavingKeepsTheDataAndConverges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(rapid.IntRange(1, 4).Draw(t, "shards"), rapid.IntRange(0, 2).Draw(t, "replicas"))
		for range rapid.IntRange(20, 300).Draw(t, "turns") {
			w.disturb(t)
			for _, key := range w.keys() {
				if rapid.Bool().Draw(t, "advance") {
					w.advance(key)
				}
			}
			next, err := w.pass(func() bool { return rapid.IntRange(0, 9).Draw(t, "survives") < 9 })
			if t.Logf("%v", next.Steps); err != nil {
				t.Fatal(err)
			}
		}
		for _, p := range w.places {
			if p.pod != nil {
				p.pod.unreachable = false
			}
		}
		if err := w.settle(); err != nil {
			t.Fatal(err)
		}
		if err := w.checkShape(); err != nil {
			t.Fatal(err)
		}
	})
}

// disturb now and then changes the spec or harms a member, but never destroys the last copy of anything.
func (w *world) disturb(t *rapid.T) {
	event, keys := rapid.IntRange(0, 60).Draw(t, "event"), w.keys()
	if len(keys) == 0 {
		return
	}
	key := rapid.SampledFrom(keys).Draw(t, "place")
	switch p := w.places[key]; {
	case event == 1:
		w.goal.Shards = rapid.IntRange(1, 5).Draw(t, "shards")
	case event == 2:
		w.goal.Replicas = rapid.IntRange(0, 2).Draw(t, "replicas")
	case event == 3:
		w.revision++
	case p.pod == nil:
	case event == 4:
		p.pod.stopping = true
	case event == 5 && p.volume == Bound:
		w.stop(p)
	case event == 6 && p.pod.started || p.pod.unreachable && event > 50:
		p.pod.unreachable = !p.pod.unreachable
	case event == 7 && w.hasSpare(p):
		w.stop(p)
		p.disk, p.volume = nil, NoVolume
	}
	if event > 0 && event <= 7 {
		t.Logf("event %d at %v", event, key)
	}
}

func (w *world) hasSpare(p *place) bool {
	for _, other := range w.places {
		if p.disk != nil && other.disk != nil && other.volume == Bound && !other.isStopping() &&
			(other.disk.linked && other.disk.follows == p.disk.id || p.disk.linked && p.disk.follows == other.disk.id) {
			return true
		}
	}
	return false
}

func (p *place) isStopping() bool { return p.pod == nil || p.pod.stopping }

func (w *world) checkShape() error {
	if len(w.sets) != w.goal.Shards || len(w.places) != w.goal.Shards*(w.goal.Replicas+1) {
		return fmt.Errorf("%d shards and %d places for %+v", len(w.sets), len(w.places), w.goal)
	}
	for key, p := range w.places {
		share := p.disk.data.Len()*w.goal.Shards - redisadmin.SlotCount
		if p.pod.revision != w.revision || share <= -w.goal.Shards || share >= w.goal.Shards || len(p.disk.knows) != len(w.places)-1 {
			return fmt.Errorf("%v has revision %d and %d slots, and knows %d nodes", key, p.pod.revision, p.disk.data.Len(), len(p.disk.knows))
		}
	}
	return nil
}
