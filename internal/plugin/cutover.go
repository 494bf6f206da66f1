package plugin

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan/restore"
)

// CutOver asks for a cluster to take over from the server that it follows, and waits unless the timeout is zero.
func (p *Plugin) CutOver(ctx context.Context, name string, force bool, timeout time.Duration) error {
	rc, err := p.getCluster(ctx, name)
	if err != nil {
		return err
	}
	if restore.CutOverOf(rc.Status.Restore) == nil {
		if err := p.requestCutOver(ctx, rc, force); err != nil {
			return err
		}
		if timeout == 0 || rc.Spec.Paused {
			return p.printMessage(name + " is to cut over" + onceResumed(rc))
		}
	}
	err = await(ctx, timeout, func() (string, error) {
		if rc, err = p.getCluster(ctx, name); err != nil || !restore.IsFollowing(rc.Status.Restore) {
			return "", err
		}
		if ready := meta.FindStatusCondition(rc.Status.Conditions, v1.ConditionReady); ready != nil {
			return ready.Message + ". If the source is gone, use --force", nil
		}
		return "the operator has not reported on the cluster yet", nil
	})
	if err != nil {
		return err
	}
	if restore.CutOverOf(rc.Status.Restore) == nil || restore.IsFollowing(rc.Status.Restore) {
		return p.printMessage(name + " is cutting over")
	}
	return p.printMessage(cutOverMessage(name, *rc.Status.Restore.Follow))
}

func (p *Plugin) requestCutOver(ctx context.Context, rc *v1.RedisCluster, force bool) error {
	if err := checkFollows(rc); err != nil {
		return err
	}
	patch := client.MergeFrom(rc.DeepCopy())
	rc.Spec.Restore.Follow = false
	delete(rc.Annotations, v1.AnnotationForceCutOver)
	if err := p.kube.Patch(ctx, rc, patch); err != nil || !force {
		return err
	}
	return p.annotate(ctx, rc, v1.AnnotationForceCutOver, strconv.FormatInt(rc.Generation, 10))
}

func checkFollows(rc *v1.RedisCluster) error {
	spec, status := rc.Spec.Restore, rc.Status.Restore
	switch {
	case spec == nil || restore.HasEnded(status) || (!spec.Follow && !restore.IsFollowing(status)):
		return fmt.Errorf("%s follows no server: see spec.restore.follow", rc.Name)
	case !restore.AllowsReads(status):
		return fmt.Errorf("%s has not copied all the data yet", rc.Name)
	default:
		return nil
	}
}

// cutOverMessage says what has happened, and what to do next.
func cutOverMessage(name string, follow v1.FollowStatus) string {
	done := follow.CutOver
	var lines []string
	if done.Forced {
		lost := fmt.Sprintf("The last known lag was %d s.", follow.LastKnownLagSeconds)
		if follow.SyncedAt != nil {
			lost += " Writes to the source after " + follow.SyncedAt.UTC().Format(time.RFC3339) + " may be missing."
		}
		lines = append(lines, name+" takes writes. Its source could not be held.", lost,
			"If the source comes back and takes writes within a day, "+name+" reports SourceWritten.")
	} else {
		hold := max(done.OpenedAt.Sub(done.At.Time), 0).Round(10 * time.Millisecond)
		lines = append(lines,
			fmt.Sprintf("%s takes writes, and has every write of its source. The hold took %s.", name, hold),
			"The source stays paused: it answers reads, and a write to it hangs.")
	}
	lines = append(lines, followWarnings(follow)...)
	return strings.Join(append(lines,
		"",
		"Next:",
		"  1. Point the clients at Service "+name+", with the login in Secret "+name+"-auth.",
		"  2. Remove spec.restore from your manifest.",
		"  3. Shut the source down.",
	), "\n")
}

// followLines are for the status screen.
func followLines(follow v1.FollowStatus) string {
	lag := "under 1 s"
	if follow.LagSeconds > 0 {
		lag = fmt.Sprint(follow.LagSeconds, " s")
	}
	return strings.Join(append([]string{"it is " + lag + " behind its source"}, followWarnings(follow)...), "\n") + "\n"
}

func followWarnings(follow v1.FollowStatus) (lines []string) {
	if len(follow.CrossSlotCommands) > 0 {
		lines = append(lines, "The source's clients use keys of several slots, which a cluster refuses, in: "+
			strings.Join(follow.CrossSlotCommands, ", "))
	}
	for _, what := range follow.Skipped {
		lines = append(lines, "Not copied: "+what)
	}
	return lines
}
