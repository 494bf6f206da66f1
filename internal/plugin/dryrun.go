package plugin

import (
	"context"
	"encoding/json"
	"slices"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/jsonmergepatch"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// dryRun returns the cluster as the API server would store it, with its defaults. Live is nil for a new
// one. The manifest is applied in the way that the last was, which decides what a missing field means.
func (p *Plugin) dryRun(ctx context.Context, manifest *unstructured.Unstructured, live *v1.RedisCluster) (*v1.RedisCluster, error) {
	kube := client.NewDryRunClient(client.WithFieldValidation(p.kube, metav1.FieldValidationStrict))
	for _, field := range []string{"resourceVersion", "uid", "creationTimestamp", "generation", "managedFields"} { // as `kubectl get` saves them
		unstructured.RemoveNestedField(manifest.Object, "metadata", field)
	}
	wanted, err := json.Marshal(manifest)
	switch {
	case err != nil:
	case live == nil:
		err = kube.Create(ctx, manifest)
	case applier(live) != "":
		err = kube.Patch(ctx, manifest, client.RawPatch(types.ApplyPatchType, wanted), client.FieldOwner(applier(live)), client.ForceOwnership)
	default:
		current, _ := json.Marshal(live) // API types always encode
		if wanted, err = jsonmergepatch.CreateThreeWayJSONMergePatch([]byte(live.Annotations[corev1.LastAppliedConfigAnnotation]), wanted, current); err == nil {
			err = kube.Patch(ctx, manifest, client.RawPatch(types.MergePatchType, wanted))
		}
	}
	if err != nil {
		return nil, err
	}
	stored := &v1.RedisCluster{}
	return stored, runtime.DefaultUnstructuredConverter.FromUnstructured(manifest.Object, stored)
}

// applier returns who has applied a cluster on the server's side, or "".
func applier(rc *v1.RedisCluster) string {
	if i := slices.IndexFunc(rc.ManagedFields, func(e metav1.ManagedFieldsEntry) bool { return e.Operation == metav1.ManagedFieldsOperationApply }); i >= 0 {
		return rc.ManagedFields[i].Manager
	}
	return ""
}

// withSecrets is a client that sees a manifest's Secrets as if they had been applied.
type withSecrets struct {
	client.Client
	manifest []unstructured.Unstructured
}

func (c withSecrets) Get(ctx context.Context, key client.ObjectKey, object client.Object, options ...client.GetOption) error {
	secret, isSecret := object.(*corev1.Secret)
	i := slices.IndexFunc(c.manifest, func(o unstructured.Unstructured) bool {
		return o.GetKind() == "Secret" && client.ObjectKeyFromObject(&o) == key
	})
	if !isSecret || i < 0 {
		return c.Client.Get(ctx, key, object, options...)
	}
	err := runtime.DefaultUnstructuredConverter.FromUnstructured(c.manifest[i].Object, secret)
	if secret.Data == nil {
		secret.Data = map[string][]byte{}
	}
	for name, value := range secret.StringData {
		secret.Data[name] = []byte(value)
	}
	return err
}
