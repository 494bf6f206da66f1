package controllers

import (
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// A tool that restores volumes one by one can take longer for all of them than the cluster waits for one.
func TestEachClaimThatComesBackRestartsTheWait(t *testing.T) {
	p := newSecrets(t, v1.Auth{}).beginPass()
	p.rc.Spec.Shards = 2
	p.rc.CreationTimestamp = metav1.NewTime(time.Now().Add(-time.Hour))
	for age, waits := range map[time.Duration]bool{time.Second: true, 10 * time.Minute: false} {
		claim := &corev1.PersistentVolumeClaim{}
		claim.CreationTimestamp = metav1.NewTime(time.Now().Add(-age))
		p.objects.claims = map[place]*corev1.PersistentVolumeClaim{{}: claim}
		if wait := p.observeComeback(t.Context()).Wait(); (wait != nil) != waits {
			t.Errorf("%s after the first of two claims, the wait is %+v", age, wait)
		}
	}
}
