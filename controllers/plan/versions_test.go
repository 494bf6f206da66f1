package plan

import (
	"testing"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestImageThatCannotWorkRestartsNoPod(t *testing.T) {
	const trial = "restart c-0-1: its pod differs from the spec, as a trial of the new spec"
	to := func(image string, fromRedis6 bool) func(*scene) {
		return func(s *scene) {
			s.revision++
			s.goal.Image = image
			s.goal.HasRedis6 = fromRedis6
		}
	}
	runScenarios(t, []scenario{
		{name: "too old", given: to("redis:6.2.1-alpine", false), wantFinding: "Redis 6.2.2 or later"},
		{name: "too old in every patch", given: to("example.com:5000/redis:5", false), wantFinding: "too old"},
		{name: "no step from 6.2", given: to("redis:7.4.1@sha256:00", true), wantFinding: "Redis 7.4.2 or a later"},
		{name: "a step from 7.0", given: to("redis:7.4.1", false), wantSteps: trial},
		{name: "the newest patch", given: to("redis:7.2", true), wantSteps: trial},
		{name: "the newest minor", given: to("redis:6", true), wantSteps: trial},
		{name: "a tag of another product", given: to("redis/redis-stack-server:7.4.0-v8", true), wantSteps: trial},
		{name: "a name that only ends so", given: to("my-redis:1.0.0", true), wantSteps: trial},
		{name: "a tag that is a date", given: to("redis:20260101", true), wantSteps: trial},
	})
}

func TestRedis6CountsUntilEveryMemberIsSeenWithoutIt(t *testing.T) {
	member := func(version string, slots ...int) *Member {
		node := &redisadmin.Node{Info: redisadmin.Info{Engine: redisadmin.ParseEngine(redisadmin.Redis, version)}}
		node.Self.Slots = redisadmin.Slots(slots...)
		return &Member{Node: node}
	}
	for name, tt := range map[string]struct {
		members      []*Member
		before, want bool
	}{
		"its primary runs it":       {[]*Member{member("6.2.6", 0), member("7.0.0")}, false, true},
		"a downgrade is on trial":   {[]*Member{member("7.0.0", 0), member("6.2.6")}, false, false},
		"a member is silent":        {[]*Member{member("7.0.0", 0), {}}, false, false},
		"its last pod is a replica": {[]*Member{member("7.0.0", 0), member("6.2.6")}, true, true},
		"its last pod is silent":    {[]*Member{member("7.0.0", 0), {}}, true, true},
		"the upgrade is complete":   {[]*Member{member("7.0.0", 0), member("7.0.0")}, true, false},
	} {
		if got := MayHaveRedis6([]*Shard{{Members: tt.members}}, tt.before); got != tt.want {
			t.Errorf("%s: %t", name, got)
		}
	}
}

func TestUnreachablePrimaryNamesTheSettingThatKeepsIt(t *testing.T) {
	runScenarios(t, []scenario{{
		name: "elections are off",
		given: func(s *scene) {
			s.goal.ElectionsOff = true
			s.edit(func(at memberAt) {
				at(0, 0).Node = nil
				at(0, 0).Agent = nil
			})
		},
		wantFinding: "once you remove cluster-replica-no-failover",
	}})
}
