package controllers

import "context"

// declare writes the objects that follow from the spec alone. None of it touches a running pod: the
// planner decides when those change.
func (p *pass) declare(ctx context.Context) {
	if p.rc.Spec.Paused || len(p.problems) > 0 {
		return
	}
	p.note(p.ensureServices(ctx))
	p.note(p.ensureNetworkPolicy(ctx))
	p.note(p.ensureSettings(ctx))
	p.note(p.ensureTemplates(ctx))
}
