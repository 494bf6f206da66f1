package controllers

import (
	"testing"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestBackupGetsItsTurnBesideAFailingStepButNotAMove(t *testing.T) {
	var waiting v1.RedisBackup
	waiting.Name = "b"
	setBackupState(&waiting, v1.BackupPending, reasonAwaitingCluster, "waiting")
	for _, tt := range []struct {
		action     plan.Action
		failingFor time.Duration
		want       string
	}{{plan.Resize{}, 0, ""}, {plan.Resize{}, time.Hour, "b"}, {redisadmin.Transfer{}, time.Hour, ""}} {
		p := &pass{rc: &v1.RedisCluster{}, settings: &agentapi.Settings{}, memo: &memo{failingSince: time.Now().Add(-tt.failingFor)}}
		p.objects.backups = []v1.RedisBackup{waiting}
		next := plan.Plan{Steps: []plan.Step{{Action: tt.action}}, Summary: plan.Summary{Still: true}}
		if got := p.admitBackup(next, nil); got != tt.want {
			t.Errorf("%T that has failed for %s admits %q", tt.action, tt.failingFor, got)
		}
	}
}
