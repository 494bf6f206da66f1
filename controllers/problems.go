package controllers

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// The reasons that do not come from the planner.
const (
	reasonInvalidSpec         plan.Reason = "InvalidSpec"
	reasonSecretUnusable      plan.Reason = "SecretUnusable"
	reasonCertificateUnusable plan.Reason = "CertificateUnusable"
	reasonNameTaken           plan.Reason = "NameTaken"
	reasonVolumeNotResized    plan.Reason = "VolumeNotResized"
	reasonStepFailed          plan.Reason = "StepFailed"
	reasonPaused              plan.Reason = "Paused"
	reasonRestoring           plan.Reason = "Restoring"
	reasonClaimNotFound       plan.Reason = "ClaimNotFound"
	reasonClusterNotFound     plan.Reason = "ClusterNotFound"
	reasonFinding             plan.Reason = "Finding"
	reasonAwaitingCluster     plan.Reason = "AwaitingCluster"
)

// refusal is an error that only the user can remove.
type refusal struct {
	reason plan.Reason
	error
}

func (r refusal) Unwrap() error { return r.error }

// classify returns the reason for an error that only the user can remove, or "" for any other.
func classify(err error) plan.Reason {
	if r, ok := errors.AsType[refusal](err); ok {
		return r.reason
	}
	switch {
	case errors.Is(err, errNotOurs):
		return reasonNameTaken
	case errors.Is(err, redisadmin.ErrTargetFull):
		return plan.InsufficientMemory
	case errors.Is(err, redisadmin.ErrFunctionConflict):
		return plan.FunctionConflict
	case apierrors.IsInvalid(err):
		return reasonInvalidSpec
	default:
		return ""
	}
}

// note records an error for the status. The pass goes on, so that no mistake in a spec holds up a repair.
func (p *pass) note(err error) {
	if err == nil {
		return
	}
	finding := plan.Finding{Reason: classify(err), Message: err.Error(), Fault: true}
	if finding.Reason == "" {
		finding.Reason = reasonStepFailed
	}
	if isStale(err) {
		finding.Reason, finding.Fault = plan.Configuring, false
	}
	p.problems = append(p.problems, finding)
}

// await records something that the cluster is not Ready without, and that is no fault.
func (p *pass) await(reason plan.Reason, message string) {
	p.waits = append(p.waits, plan.Finding{Reason: reason, Message: message})
}

// contain turns a panic into an error. It is for the goroutines that handle what a cluster's servers say, where
// one would end the operator for every cluster.
func contain(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("a bug in the operator: %v", cause)
		slog.Error("Recovered from a panic", "cause", cause, "stack", string(debug.Stack()))
	}
}
