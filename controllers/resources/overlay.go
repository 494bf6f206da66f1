package resources

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/util/strategicpatch"
	strictjson "sigs.k8s.io/json"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// hugeQuantity matches a field of a pod whose value can take hours to decode.
var hugeQuantity = regexp.MustCompile(`(?:"(?:limits|requests|overhead)":\s*\{[^}]*|"(?:sizeLimit|divisor)":\s*)("\s*[-+]?[0-9.]*[eE][-+]?[0-9]{3,}\s*")`)

// merge lays a user's podTemplate over a generated one.
func merge(base corev1.PodTemplateSpec, patch *runtime.RawExtension) (merged corev1.PodTemplateSpec, err error) {
	if patch == nil {
		return base, nil
	}
	if quantity := hugeQuantity.FindSubmatch(patch.Raw); quantity != nil {
		return merged, fmt.Errorf("the quantity %s has an exponent over 99", quantity[1])
	}
	text, err := json.Marshal(base)
	if err == nil {
		text, err = strategicpatch.StrategicMergePatch(text, patch.Raw, base)
	}
	if err != nil {
		return merged, err
	}
	misspelt, err := strictjson.UnmarshalStrict(text, &merged)
	return merged, errors.Join(append(misspelt, err)...)
}

// checkOverlay refuses changes to what the operator depends on.
func checkOverlay(base, merged corev1.PodTemplateSpec) error {
	for _, label := range []string{v1.LabelCluster, v1.LabelShard, v1.LabelRole} {
		if merged.Labels[label] != base.Labels[label] {
			return fmt.Errorf("the operator owns the label %s: remove it", label)
		}
	}
	was, is := serverOf(base), serverOf(merged)
	switch {
	case merged.Annotations[AnnotationRevision] != base.Annotations[AnnotationRevision]:
		return fmt.Errorf("the operator owns the annotation %s: remove it", AnnotationRevision)
	case is == nil || !slices.Equal(is.Command, was.Command) || len(is.Args) > 0:
		return errors.New("the redis container must keep its command and arguments: use spec.config for the server's settings")
	case merged.Spec.TerminationGracePeriodSeconds == nil:
		return errors.New("terminationGracePeriodSeconds cannot be removed: give it a value")
	case merged.Spec.HostNetwork:
		return errors.New("hostNetwork is not supported, because every node uses the same ports")
	default:
		return nil
	}
}

// serverOf returns the server's container, or nil.
func serverOf(pod corev1.PodTemplateSpec) *corev1.Container {
	if i := slices.IndexFunc(pod.Spec.Containers, func(c corev1.Container) bool { return c.Name == RedisContainer }); i >= 0 {
		return &pod.Spec.Containers[i]
	}
	return nil
}
