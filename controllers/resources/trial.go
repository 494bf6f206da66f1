package resources

import (
	"encoding/json"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Trial is the content of AnnotationTrial.
type Trial struct {
	// Ordinal is that of the pod which tries the StatefulSet's template.
	Ordinal int `json:"ordinal"`
	// LastGood is the template that it had before.
	LastGood corev1.PodTemplateSpec `json:"lastGood"`
}

// TemplateRevision returns the PodRevision of the pods that a StatefulSet makes now.
func TemplateRevision(set *appsv1.StatefulSet) string {
	return set.Spec.Template.Annotations[AnnotationRevision]
}

// TrialOf reports whether a StatefulSet has a template on trial.
func TrialOf(set *appsv1.StatefulSet) (trial Trial, onTrial bool) {
	text, annotated := set.Annotations[AnnotationTrial]
	return trial, annotated && json.Unmarshal([]byte(text), &trial) == nil
}

// BeginTrial gives a StatefulSet a template for one pod, and keeps the one that it had.
func BeginTrial(set *appsv1.StatefulSet, template corev1.PodTemplateSpec, ordinal int) {
	text, _ := json.Marshal(Trial{ordinal, set.Spec.Template}) // API types always encode
	metav1.SetMetaDataAnnotation(&set.ObjectMeta, AnnotationTrial, string(text))
	set.Spec.Template = template
}

// EndTrial gives it the last good template back.
func EndTrial(set *appsv1.StatefulSet) {
	if trial, onTrial := TrialOf(set); onTrial {
		AdoptTemplate(set, trial.LastGood)
	}
}

// AdoptTemplate gives it a template for good.
func AdoptTemplate(set *appsv1.StatefulSet, template corev1.PodTemplateSpec) {
	delete(set.Annotations, AnnotationTrial)
	set.Spec.Template = template
}
