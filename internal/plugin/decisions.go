package plugin

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
)

// confirm states a risk, and has the user type a name unless they have said yes already.
func (c Console) confirm(ctx context.Context, risk, name string, yes bool) error {
	if _, err := fmt.Fprintln(c.Err, "This can lose data. "+risk); yes || err != nil {
		return err
	}
	_, _ = fmt.Fprintf(c.Err, "Type %s to go on: ", name)
	if answer, _ := readLine(ctx, bufio.NewReader(c.In)); strings.TrimSpace(answer) != name {
		return errors.New("nothing was done: type the name, or pass --yes")
	}
	return nil
}

// AcceptLoss lets the slots of lost shards be served again, empty, and shards go on with fewer keys than they held.
func (p *Plugin) AcceptLoss(ctx context.Context, name string, yes bool) error {
	rc, err := p.cluster(ctx, name)
	if err != nil {
		return err
	}
	loss := rc.Status.Loss
	if loss == nil {
		return fmt.Errorf("%s has no loss that waits to be accepted", name)
	}
	risk := "The operator says: every copy of slots " + loss.Slots + " is gone. They will be served empty, and their keys cannot come back with a volume after that."
	if degraded := meta.FindStatusCondition(rc.Status.Conditions, v1.ConditionDegraded); loss.Partial && degraded != nil {
		risk = "The operator says: " + degraded.Message + ". Every shard that has come back with less will go on as it is."
	}
	if err := p.confirm(ctx, risk, name, yes); err != nil {
		return err
	}
	if err := p.annotate(ctx, rc, v1.AnnotationAcceptDataLoss, loss.Consent); err != nil {
		return err
	}
	return p.say("the loss is accepted%s", oncePossible(rc))
}

// silentMember returns a pod, unless its server answers: no decision is needed about one that does.
func (p *Plugin) silentMember(ctx context.Context, name, podName string) (*corev1.Pod, error) {
	rc, pods, err := p.members(ctx, name, podName)
	if err != nil {
		return nil, err
	}
	look, err := controllers.NewInspector(p.kube, p.tunnels.dial).Inspect(ctx, rc)
	if err != nil {
		return nil, err
	}
	// A port-forward can fail for reasons of its own, so the operator has to agree.
	serves := slices.ContainsFunc(rc.Status.Shards, func(s v1.ShardStatus) bool { return s.Primary == podName || slices.Contains(s.Replicas, podName) })
	for _, s := range look.Seen.Shards {
		serves = serves || slices.ContainsFunc(s.Members, func(m *plan.Member) bool { return m.Name == podName && (m.Node != nil || m.Loading) })
	}
	switch {
	case serves:
		return nil, fmt.Errorf("the server of %s answers, so nothing was done: use restart to replace it", podName)
	case !meta.IsStatusConditionTrue(rc.Status.Conditions, v1.ConditionDegraded):
		return nil, fmt.Errorf("the operator reports no fault in %s, so nothing was done", name)
	default:
		return &pods[0], nil
	}
}

// DeclareStopped tells Kubernetes, and through it the operator, that an unreachable pod no longer runs.
func (p *Plugin) DeclareStopped(ctx context.Context, name, podName string, yes bool) error {
	pod, err := p.silentMember(ctx, name, podName)
	if err == nil {
		err = p.confirm(ctx, fmt.Sprintf("If %s still runs on machine %s, the writes that it accepts are lost.", podName, pod.Spec.NodeName), podName, yes)
	}
	if err == nil {
		err = p.kube.Delete(ctx, pod, client.GracePeriodSeconds(0), client.Preconditions{UID: &pod.UID})
	}
	if err != nil {
		return err
	}
	return p.say("%s counts as stopped, and a replica can take over", podName)
}

// Abandon gives up a member's volume, so that its shard goes on with the copies that it has.
func (p *Plugin) Abandon(ctx context.Context, name, podName string, yes bool) error {
	pod, err := p.silentMember(ctx, name, podName)
	if err == nil {
		err = p.confirm(ctx, fmt.Sprintf("The volume of %s is deleted, with any writes that no other member has.", podName), podName, yes)
	}
	if err == nil {
		err = client.IgnoreNotFound(p.kube.Delete(ctx, &corev1.PersistentVolumeClaim{ObjectMeta: metav1.ObjectMeta{Namespace: pod.Namespace, Name: resources.ClaimName(podName)}}))
	}
	if err == nil {
		err = p.kube.Delete(ctx, pod, client.Preconditions{UID: &pod.UID})
	}
	if err != nil {
		return err
	}
	return p.say("%s is rebuilt with an empty volume once its pod is gone. On a machine that is off, that takes declare-stopped", podName)
}
