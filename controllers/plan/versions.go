package plan

import (
	"regexp"
	"slices"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// redisTag captures the version in the tag of an image that is called redis, such as redis:7.2.4-alpine.
var redisTag = regexp.MustCompile(`(?:^|/)redis:(\d{1,2}(?:\.\d{1,2}){0,2})(?:$|[-@])`)

// engineByTag returns the newest version that an image's tag can stand for. For an image whose name does not tell, the
// agent of the first new pod makes the same checks.
func engineByTag(image string) (engine redisadmin.Engine, isKnown bool) {
	match := redisTag.FindStringSubmatch(image)
	if match == nil {
		return redisadmin.Engine{}, false
	}
	return redisadmin.ParseEngine(redisadmin.Redis, match[1]+".99.99"), true
}

// acceptsImage reports whether pods may be replaced with ones of the spec's image. If not, it has added a fault.
func (p *planner) acceptsImage() bool {
	engine, isKnown := engineByTag(p.Image)
	hasOldTemplate := slices.ContainsFunc(p.shards, func(s *shard) bool { return s.OldTemplate || s.OnTrial })
	if !isKnown || !hasOldTemplate {
		return true
	}
	err := engine.Check()
	if err == nil && p.HasRedis6 {
		err = engine.CheckBesideRedis6()
	}
	if err != nil {
		p.fault(VersionRefused, "no pod is restarted on image %s: %s", p.Image, err)
	}
	return err == nil
}

// MayHaveRedis6 reports whether any node may run Redis 6.2 on a cluster bus, given whether that was so before.
func MayHaveRedis6(shards []*Shard, before bool) bool {
	runsRedis6 := func(m *Member) bool {
		return m.answers() && !m.Node.Info.Engine.KnowsHostnames() && !m.Node.Self.IsStandalone()
	}
	// It begins only with a node with slots, so that the one pod of a failed downgrade changes nothing for the rest.
	counts := func(m *Member) bool { return runsRedis6(m) && m.ownsSlots() }
	if before { // it ends only once every member has answered with a later version
		counts = func(m *Member) bool { return runsRedis6(m) || !m.answers() }
	}
	return slices.ContainsFunc(shards, func(s *Shard) bool { return some(s.Members, counts) })
}
