package plan

import (
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// try lets one pod of the first shard be made from a new spec, and keeps it from starting.
func (s *scene) try() {
	s.revision++
	for range 3 {
		_, _ = s.pass(func() bool { return true })
		s.advance([2]int{0, 1})
	}
}

func TestANewTemplateIsTriedOnOnePod(t *testing.T) {
	tell(t, []story{
		{"one replica in the cluster goes first", 2, func(s *scene) { s.revision++ },
			"restart c-0-1: its pod differs from the spec, as a trial of the new spec", ""},
		{"nothing follows while it fails", 2, func(s *scene) {
			s.try()
			s.edit(fail(0, 1))
		}, "", "waiting for c-0-1 to prove the new spec"},
		{"a corrected spec reaches a pod that cannot mount a volume", 1, func(s *scene) {
			s.try()
			s.revision++
			s.edit(func(at func(int, int) *Member) {
				m := at(0, 1)
				m.Agent, m.Node, m.Obstacle = nil, nil, "secret not found"
				m.Pod = &Pod{Outdated: true, UnreadySince: s.now.Add(-time.Minute)}
			})
		}, "restart c-0-1: its pod differs from the spec, as a trial of the new spec", ""},
		{"every shard gets a template that has proved itself", 2, func(s *scene) {
			s.try()
			s.advance([2]int{0, 1})
		}, "give shard 0 the new pod template; give shard 1 the new pod template", ""},
	})
}

func TestOtherPodsComeBackOnTheLastGoodTemplate(t *testing.T) {
	s := &scene{world: newWorld(2, 1)}
	if err := s.settle(); err != nil {
		t.Fatal(err)
	}
	s.try()
	s.restart(0, 0)
	s.restart(1, 1)
	if trial, primary, other := s.at(0, 1).pod, s.at(0, 0).pod, s.at(1, 1).pod; trial.revision != 1 || primary.revision != 0 || other.revision != 0 {
		t.Errorf("the pod on trial is %+v, its primary %+v, and another %+v", trial, primary, other)
	}
}

func TestAMemoryLimitMustFitTheData(t *testing.T) {
	lower := func(limit, used int64, setsMaxmemory bool) func(*scene) {
		return func(s *scene) {
			s.revision++
			s.goal.MemoryLimit, s.goal.SetsMaxmemory = limit<<20, setsMaxmemory
			s.edit(func(at func(int, int) *Member) { at(0, 0).Node.Info.Memory = redisadmin.Memory{Used: used << 20} })
		}
	}
	const trial = "restart c-0-1: its pod differs from the spec, as a trial of the new spec"
	tell(t, []story{
		{"it is far too low", 1, lower(160, 300, false), "", "InsufficientMemory no pod is restarted, because the data does not fit in a memory limit of 160.0 MiB: c-0-0 uses 300.0 MiB"},
		{"it leaves no room to save", 1, lower(400, 300, false), "", "leaves room for 245.3 MiB"},
		{"the user has chosen that", 1, lower(400, 300, true), trial, ""},
		{"a shard that is away may not fit", 2, func(s *scene) {
			lower(512, 300, false)(s)
			s.at(1, 0).pod.unreachable, s.at(1, 1).pod.unreachable = true, true
		}, "", "waits until shard 1 answers"},
		{"slots move to a shard that was added to make it fit", 1, func(s *scene) {
			s.goal.Shards = 2
			_ = s.settle()
			s.at(0, 0).disk.slots, s.at(1, 0).disk.slots = redisadmin.AllSlots(), redisadmin.SlotSet{}
			s.at(1, 0).disk.data, s.at(1, 1).disk.data = redisadmin.SlotSet{}, redisadmin.SlotSet{}
			lower(160, 300, false)(s)
		}, "move 8192 slots", "InsufficientMemory"},
		{"it is enough", 1, lower(512, 300, false), trial, ""},
	})
}

func TestARefusedPodIsQuotedAndTriedAgain(t *testing.T) {
	tell(t, []story{{"a quota", 1, func(s *scene) {
		s.stop(s.at(0, 1))
		s.now = s.now.Add(time.Minute)
		s.edit(func(at func(int, int) *Member) { at(0, 1).Obstacle = "exceeded quota" })
	}, "have shard 0 try again to create its pods", "PodFailing c-0-1 cannot be created: exceeded quota"}})
}

func TestACorrectedSpecReachesPodsThatAreRefused(t *testing.T) {
	refused := func(s *scene) {
		s.stop(s.at(0, 0))
		s.stop(s.at(0, 1))
		s.revision++
		s.edit(func(at func(int, int) *Member) { at(0, 0).Obstacle, at(0, 1).Obstacle = "forbidden", "forbidden" })
	}
	tried := func(ago time.Duration) func(*scene) {
		return func(s *scene) {
			refused(s)
			_ = s.perform(Trial{&Shard{}, 0, Prompt{}})
			s.sets[0].promptedAt = s.now.Add(-ago)
		}
	}
	tell(t, []story{
		{"it is tried", 1, refused, "have shard 0 try again to create its pods, as a trial of the new spec", ""},
		{"Kubernetes gets time for that", 1, tried(time.Second), "", ""},
		{"then the last good template has its turn", 1, tried(time.Minute), "keep the last good pod template for the rest of shard 0", ""},
	})
}

func TestACorrectedSpecReachesPodsThatAreNeverReady(t *testing.T) {
	unready := func(ago time.Duration) func(*scene) {
		return func(s *scene) {
			s.revision++
			s.edit(func(at func(int, int) *Member) {
				for _, m := range []*Member{at(0, 0), at(0, 1)} {
					m.Pod.Ready, m.Pod.UnreadySince = false, s.now.Add(-ago)
				}
			})
		}
	}
	tell(t, []story{
		{"for a moment", 1, unready(time.Second), "", "waiting for c-0-0 before shard 0 rolls on"},
		{"for long", 1, unready(time.Minute), "restart c-0-1: its pod differs from the spec, as a trial of the new spec", ""},
	})
}
