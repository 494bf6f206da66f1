package pass

import (
	"fmt"
	"testing"
	"time"

	batchv1 "k8s.io/api/batch/v1"
	"k8s.io/apimachinery/pkg/types"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

func TestHowLongAClusterRests(t *testing.T) {
	idleTimeout := func(seconds string) func(*v1.RedisCluster, *Observation, *History) {
		return func(_ *v1.RedisCluster, seen *Observation, history *History) {
			seen.Settings.Stored.Value.Config = redisconf.Config{"timeout": redisconf.Word(seconds)}
			history.SetupIsBlocked = true // so that the stored settings count
		}
	}
	for name, tt := range map[string]struct {
		edit func(*v1.RedisCluster, *Observation, *History)
		want time.Duration
	}{
		"its agents tell of changes": {func(*v1.RedisCluster, *Observation, *History) {}, checkInterval},
		"an agent is too old for that": {
			func(_ *v1.RedisCluster, seen *Observation, _ *History) {
				seen.Nodes.Shards[0].Members[0].Agent.Stamp = ""
			},
			PollInterval,
		},
		"it has a worker": {
			func(_ *v1.RedisCluster, seen *Observation, _ *History) { seen.Restore.Job = &batchv1.Job{} },
			PollInterval,
		},
		"a password is being retired": {
			func(rc *v1.RedisCluster, seen *Observation, _ *History) {
				rc.Spec.Auth.RotationOverlap.Duration = time.Minute
				seen.Settings.Stored.Value.Users[0].Retiring = map[string]time.Time{
					"#later": seen.Nodes.Now, "#sooner": seen.Nodes.Now.Add(-20 * time.Second),
				}
			},
			40 * time.Second,
		},
		"its servers close idle connections": {idleTimeout("60"), 30 * time.Second},
		"they do that at once":               {idleTimeout("1"), PollInterval},
	} {
		rc, seen, history := started()
		seen.Nodes.Now = LastTurn(rc, checkInterval, now)
		seen.Nodes.Shards[0].Members[0].Agent = &agentapi.Status{Stamp: "a"}
		tt.edit(rc, &seen, &history)
		if got := Decide(rc, seen, history, options).Rest.For; got != tt.want {
			t.Errorf("%s: it rests for %s, want %s", name, got, tt.want)
		}
	}
}

func TestClustersTakeTurns(t *testing.T) {
	perMinute := map[time.Duration]int{}
	for i := range 1000 {
		rc := newCluster()
		rc.UID = types.UID(fmt.Sprint(i))
		ago := now.Sub(LastTurn(rc, checkInterval, now))
		perMinute[ago.Truncate(time.Minute)]++
	}
	for minute := time.Duration(0); minute < checkInterval; minute += time.Minute {
		if count := perMinute[minute]; count < 150 || count > 250 {
			t.Fatalf("the turns of the last minutes are %v", perMinute)
		}
	}
}
