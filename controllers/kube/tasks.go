package kube

import (
	"context"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/controllers/resources"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// PrepareTask fills in a task's seeds. It refuses a task whose pod would wait for ever for a PersistentVolumeClaim or
// a Secret.
func (r Reader) PrepareTask(ctx context.Context, namespace string, task *workerapi.Task) error {
	var pods corev1.PodList
	if err := r.ListFor(ctx, namespace, task.Cluster, &pods); err != nil {
		return err
	}
	const enoughSeeds = 3
	for _, pod := range pods.Items {
		if pod.Labels[v1.LabelRole] == v1.RolePrimary && pod.Status.PodIP != "" && len(task.Seeds) < enoughSeeds {
			task.Seeds = append(task.Seeds, agentapi.RedisAddr(pod.Status.PodIP))
		}
	}
	if task.Verb == workerapi.Follow { // it outlives every pod
		task.Seeds = append(task.Seeds, agentapi.RedisAddr(resources.NodesName(task.Cluster)))
	}
	switch {
	case task.Server != nil:
		return r.checkServer(ctx, namespace, task.Server)
	case task.Storage.S3 != nil:
		name := task.Storage.S3.SecretName
		return r.checkSecret(ctx, namespace, name, workerapi.AccessKeyFile, workerapi.SecretKeyFile)
	default:
		return r.checkClaim(ctx, namespace, task.Storage.VolumeClaim.ClaimName)
	}
}

func (r Reader) checkServer(ctx context.Context, namespace string, server *v1.Server) error {
	passwords := []*v1.SecretKey{server.PasswordSecret}
	if server.Sentinel != nil {
		passwords = append(passwords, server.Sentinel.PasswordSecret)
	}
	for _, password := range passwords {
		if password == nil {
			continue
		}
		if err := r.checkSecret(ctx, namespace, password.Name, password.Key); err != nil {
			return err
		}
	}
	if server.TLS != nil {
		return r.checkSecret(ctx, namespace, server.TLS.SecretName)
	}
	return nil
}

// checkSecret passes an empty name, which means that no Secret is needed.
func (r Reader) checkSecret(ctx context.Context, namespace, name string, keys ...string) error {
	if name == "" {
		return nil
	}
	_, err := r.GetSecret(ctx, namespace, name, keys...)
	return err
}

func (r Reader) checkClaim(ctx context.Context, namespace, name string) error {
	err := r.Live.Get(ctx, client.ObjectKey{Namespace: namespace, Name: name}, &corev1.PersistentVolumeClaim{})
	if apierrors.IsNotFound(err) {
		return plan.Refuse(plan.ClaimNotFound, fmt.Errorf("there is no PersistentVolumeClaim %s", name))
	}
	return err
}
