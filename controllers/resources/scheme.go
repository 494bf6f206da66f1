package resources

import (
	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/runtime"
	utilruntime "k8s.io/apimachinery/pkg/util/runtime"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// NewScheme returns the kinds that the operator works with.
func NewScheme() *runtime.Scheme {
	kinds := runtime.NewSchemeBuilder(
		v1.AddToScheme,
		appsv1.AddToScheme,
		batchv1.AddToScheme,
		corev1.AddToScheme,
		discoveryv1.AddToScheme,
		networkingv1.AddToScheme,
		policyv1.AddToScheme,
	)
	scheme := runtime.NewScheme()
	utilruntime.Must(kinds.AddToScheme(scheme))
	return scheme
}
