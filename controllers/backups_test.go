package controllers

import (
	"errors"
	"testing"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/runtime/schema"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
)

func TestWhichErrorsABackupShows(t *testing.T) {
	in := func(state string, reason plan.Reason) *v1.RedisBackup {
		b := &v1.RedisBackup{}
		setBackupState(b, state, reason, "")
		return b
	}
	down := errors.New("failed calling webhook")
	for name, tt := range map[string]struct {
		backup *v1.RedisBackup
		err    error
		want   plan.Reason
	}{
		"a new one":                {&v1.RedisBackup{}, down, reasonStepFailed},
		"one whose turn it may be": {in(v1.BackupPending, reasonAwaitingCluster), down, reasonAwaitingCluster},
		"one that is discarded":    {in(v1.BackupDiscarding, v1.BackupDiscarding), down, reasonStepFailed},
		"one that is complete":     {completeBackup(), down, ""},
		"a cache that is behind":   {&v1.RedisBackup{}, apierrors.NewAlreadyExists(schema.GroupResource{}, "job"), ""},
		"the user's mistake":       {&v1.RedisBackup{}, refusal{reasonClaimNotFound, down}, reasonClaimNotFound},
	} {
		if got := backupReason(tt.backup, tt.err); got != tt.want {
			t.Errorf("%s: the reason is %q, want %q", name, got, tt.want)
		}
	}
}
