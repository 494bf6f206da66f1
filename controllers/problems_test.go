package controllers

import (
	"errors"
	"fmt"
	"io"
	"testing"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/runtime/schema"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

func TestErrorsBecomeFaultsThatNameTheirCause(t *testing.T) {
	for want, cause := range map[plan.Reason]error{
		plan.InsufficientMemory: redisadmin.ErrTargetFull,
		reasonNameTaken:         errNotOurs,
		reasonInvalidSpec:       apierrors.NewInvalid(schema.GroupKind{Kind: "StatefulSet"}, "cache-0", nil),
		reasonSecretUnusable:    refusal{reasonSecretUnusable, errors.New("there is no Secret mine")},
		reasonStepFailed:        io.EOF,
	} {
		p, err := &pass{}, fmt.Errorf("take a step: %w", cause)
		if p.note(err); len(p.problems) != 1 || p.problems[0] != (plan.Finding{Reason: want, Message: err.Error(), Fault: true}) {
			t.Errorf("%v became %v, want %s", err, p.problems, want)
		}
	}
}
