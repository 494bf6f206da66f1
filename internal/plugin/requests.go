package plugin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

type outcome struct {
	Message string `json:"message"`
}

func (c Console) say(format string, args ...any) error {
	said := outcome{fmt.Sprintf(format, args...)}
	return emit(c, said, func() string { return said.Message + "\n" })
}

func (p *Plugin) annotate(ctx context.Context, object client.Object, name, value string) error {
	return p.kube.Patch(ctx, object, client.RawPatch(types.MergePatchType, fmt.Appendf(nil, `{"metadata":{"uid":%q,"annotations":{%q:%q}}}`, object.GetUID(), name, value)))
}

// members returns a cluster and the named pods of it or, if none is named, all.
func (p *Plugin) members(ctx context.Context, name string, podNames ...string) (*v1.RedisCluster, []corev1.Pod, error) {
	rc, err := p.cluster(ctx, name)
	if err != nil {
		return nil, nil, err
	}
	pods, err := p.pods(ctx, rc)
	for _, wanted := range podNames {
		if err == nil && !slices.ContainsFunc(pods, func(pod corev1.Pod) bool { return pod.Name == wanted }) {
			err = fmt.Errorf("cluster %s has no pod %s", name, wanted)
		}
	}
	return rc, slices.DeleteFunc(pods, func(pod corev1.Pod) bool { return len(podNames) > 0 && !slices.Contains(podNames, pod.Name) }), err
}

// await asks until there is no objection. With a timeout of zero it does not ask.
func await(ctx context.Context, timeout time.Duration, objection func() (string, error)) error {
	for deadline := time.Now().Add(timeout); timeout > 0; wait.For(ctx, 200*time.Millisecond) {
		text, err := objection()
		if text == "" || err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("the request stands, but is not done after %s: %s", timeout, text)
		}
	}
	return nil
}

// SetPaused stops the operator from changing a cluster, or lets it go on.
func (p *Plugin) SetPaused(ctx context.Context, name string, paused bool) error {
	rc, err := p.cluster(ctx, name)
	if err == nil {
		err = p.kube.Patch(ctx, rc, client.RawPatch(types.MergePatchType, fmt.Appendf(nil, `{"spec":{"paused":%t}}`, paused)))
	}
	if err != nil {
		return err
	}
	if paused {
		return p.say("%s is paused: the operator repairs nothing until you resume it", name)
	}
	return p.say("%s is resumed", name)
}

// Promote asks for a pod to be its shard's primary.
func (p *Plugin) Promote(ctx context.Context, name, podName string, timeout time.Duration) error {
	rc, pods, err := p.members(ctx, name, podName)
	if err != nil {
		return err
	}
	if err := p.annotate(ctx, &pods[0], v1.AnnotationPromote, time.Now().UTC().Format(time.RFC3339Nano)); err != nil {
		return err
	}
	if timeout == 0 || rc.Spec.Paused {
		return p.say("%s is to be promoted%s", podName, oncePossible(rc))
	}
	err = await(ctx, timeout, func() (string, error) {
		rc, err := p.cluster(ctx, name)
		if err != nil || slices.ContainsFunc(rc.Status.Shards, func(s v1.ShardStatus) bool { return s.Primary == podName }) {
			return "", err
		}
		return "the cluster is " + rc.Status.State, nil
	})
	if err != nil {
		return err
	}
	return p.say("%s is the primary of its shard", podName)
}

func oncePossible(rc *v1.RedisCluster) string {
	if rc.Spec.Paused {
		return ", once the cluster is resumed"
	}
	return ""
}

// Restart asks for pods to be replaced as in a roll. Without names it asks for all.
func (p *Plugin) Restart(ctx context.Context, name string, podNames []string) error {
	rc, pods, err := p.members(ctx, name, podNames...)
	for i := 0; i < len(pods) && err == nil; i++ {
		err = client.IgnoreNotFound(p.annotate(ctx, &pods[i], v1.AnnotationRestart, "true"))
	}
	if err != nil {
		return err
	}
	return p.say("%d of the pods of %s are to be restarted%s. Follow it with: kubectl slotkeeper status %s --watch", len(pods), name, oncePossible(rc), name)
}

// Backup creates a RedisBackup. Without a storage, it goes where the cluster's schedule or last backup did.
func (p *Plugin) Backup(ctx context.Context, name, backupName string, storage v1.Storage, timeout time.Duration) error {
	_, err := p.cluster(ctx, name)
	b := &v1.RedisBackup{
		ObjectMeta: metav1.ObjectMeta{Namespace: p.namespace, Name: backupName, GenerateName: name + "-"},
		Spec:       v1.RedisBackupSpec{ClusterName: name, Storage: storage},
	}
	if err == nil && storage == (v1.Storage{}) {
		b.Spec, err = p.usualBackup(ctx, name)
	}
	if err == nil {
		err = p.kube.Create(ctx, b)
	}
	if err == nil {
		err = await(ctx, timeout, func() (string, error) {
			if err := p.kube.Get(ctx, client.ObjectKeyFromObject(b), b); err != nil || b.HasEnded() {
				return "", err
			}
			return "RedisBackup " + b.Name + " is " + describeBackup(b), nil
		})
	}
	switch {
	case err != nil:
		return err
	case b.HasEnded() && !b.IsComplete():
		return fmt.Errorf("RedisBackup %s has %s", b.Name, describeBackup(b))
	}
	b.SetGroupVersionKind(v1.GroupVersion.WithKind("RedisBackup"))
	b.ManagedFields = nil
	return emit(p.Console, b, func() string { return "RedisBackup " + b.Name + " is " + describeBackup(b) + "\n" })
}

func describeBackup(b *v1.RedisBackup) string {
	switch c := meta.FindStatusCondition(b.Status.Conditions, v1.ConditionComplete); {
	case c == nil:
		return "created"
	case b.IsComplete():
		return fmt.Sprintf("complete: %d keys, %s, %s", *b.Status.Keys, b.Status.Size, c.Message)
	default:
		return fmt.Sprintf("%s (%s): %s", strings.ToLower(b.Status.State), c.Reason, c.Message)
	}
}

func (p *Plugin) usualBackup(ctx context.Context, name string) (v1.RedisBackupSpec, error) {
	var schedules v1.RedisBackupScheduleList
	var backups v1.RedisBackupList
	if err := errors.Join(p.kube.List(ctx, &schedules, client.InNamespace(p.namespace)), p.kube.List(ctx, &backups, client.InNamespace(p.namespace))); err != nil {
		return v1.RedisBackupSpec{}, err
	}
	for _, s := range schedules.Items {
		if s.Spec.ClusterName == name {
			return s.Spec.RedisBackupSpec, nil
		}
	}
	slices.SortFunc(backups.Items, func(a, b v1.RedisBackup) int { return b.CreationTimestamp.Compare(a.CreationTimestamp.Time) })
	for _, b := range backups.Items {
		if b.Spec.ClusterName == name && b.IsComplete() {
			return b.Spec, nil
		}
	}
	return v1.RedisBackupSpec{}, fmt.Errorf("cluster %s has no schedule and no earlier backup: say where to with --claim or --bucket", name)
}
