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

const (
	// quantityField matches the JSON of a pod up to where the value of a quantity begins.
	quantityField = `(?:"(?:limits|requests|overhead)":\s*\{[^}]*|"(?:sizeLimit|divisor)":\s*)`
	// hugeExponent matches, and captures, a quoted number whose exponent has three digits or more.
	hugeExponent = `("\s*[-+]?[0-9.]*[eE][-+]?[0-9]{3,}\s*")`
)

// hugeQuantity matches a field of a pod whose value can take hours to decode.
var hugeQuantity = regexp.MustCompile(quantityField + hugeExponent)

// applyOverlay applies a user's podTemplate to a generated one, as a strategic merge patch.
func applyOverlay(base corev1.PodTemplateSpec, overlay *runtime.RawExtension) (corev1.PodTemplateSpec, error) {
	if overlay == nil {
		return base, nil
	}
	var merged corev1.PodTemplateSpec
	if quantity := hugeQuantity.FindSubmatch(overlay.Raw); quantity != nil {
		return merged, fmt.Errorf("the quantity %s has an exponent over 99", quantity[1])
	}
	baseJSON, err := json.Marshal(base)
	if err != nil {
		return merged, err
	}
	mergedJSON, err := strategicpatch.StrategicMergePatch(baseJSON, overlay.Raw, base)
	if err != nil {
		return merged, err
	}
	fieldErrors, err := strictjson.UnmarshalStrict(mergedJSON, &merged)
	return merged, errors.Join(append(fieldErrors, err)...)
}

// checkOverlay refuses changes to what the operator depends on.
func checkOverlay(base, merged corev1.PodTemplateSpec) error {
	owned := []string{v1.LabelCluster, v1.LabelShard, v1.LabelRole, v1.LabelPrimaryService, v1.LabelSentinelService}
	for _, label := range owned {
		if merged.Labels[label] != base.Labels[label] {
			return fmt.Errorf("the operator owns the label %s: remove it", label)
		}
	}
	server := serverOf(merged)
	switch {
	case merged.Annotations[AnnotationRevision] != base.Annotations[AnnotationRevision]:
		return fmt.Errorf("the operator owns the annotation %s: remove it", AnnotationRevision)
	case server == nil || !slices.Equal(server.Command, serverOf(base).Command) || len(server.Args) > 0:
		return errors.New("the redis container must keep its command and arguments: " +
			"use spec.config for the server's settings")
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
	isServer := func(c corev1.Container) bool { return c.Name == RedisContainer }
	if i := slices.IndexFunc(pod.Spec.Containers, isServer); i >= 0 {
		return &pod.Spec.Containers[i]
	}
	return nil
}
