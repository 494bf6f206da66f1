package controllers

import (
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

func TestScheduleSaysWhenARunWaitsPastTheNext(t *testing.T) {
	waiting, now := &v1.RedisBackup{}, time.Now()
	setBackupState(waiting, v1.BackupPending, reasonAwaitingCluster, "waiting")
	for next, want := range map[time.Duration]string{time.Hour: "Scheduled", 0: "AwaitingCluster"} {
		s := &v1.RedisBackupSchedule{}
		s.Status.NextAt = new(metav1.NewTime(now.Add(next)))
		if summarizeSchedule(s, []*v1.RedisBackup{completeBackup(), waiting}, nil, now); s.Status.Conditions[0].Reason != want {
			t.Errorf("with the next run in %s: %+v", next, s.Status.Conditions)
		}
	}
}
