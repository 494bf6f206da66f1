// Package failure gives the worker's errors the reasons under which they are reported, and explains what a cluster
// cannot take in.
package failure

import (
	"errors"
	"fmt"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// reasoned is an error with the reason under which the Result reports it.
type reasoned struct {
	reason workerapi.Reason
	error
}

func (f reasoned) Unwrap() error { return f.error }

// WithReason gives an error a reason, unless it has one from nearer its cause. It returns nil for nil.
func WithReason(reason workerapi.Reason, err error) error {
	if err == nil {
		return nil
	}
	if _, hasReason := errors.AsType[reasoned](err); hasReason {
		return err
	}
	return reasoned{reason: reason, error: err}
}

// OverrideReason gives an error a reason, in place of any that it has.
func OverrideReason(reason workerapi.Reason, err error) error {
	return reasoned{reason: reason, error: err}
}

// ReasonOf returns the reason of an error. It returns JobFailed if there is no better one, and also for nil.
func ReasonOf(err error) workerapi.Reason {
	if f, hasReason := errors.AsType[reasoned](err); hasReason {
		return f.reason
	}
	switch {
	case errors.Is(err, rdb.ErrDamaged):
		return workerapi.BackupDamaged
	case errors.Is(err, rdb.ErrUnknownFormat):
		return workerapi.FormatTooNew
	default:
		return workerapi.JobFailed
	}
}

// OfSource gives a reason to an error from a server that is being copied. It returns nil for nil.
func OfSource(err error) error {
	switch resp.ErrorCode(err) {
	case "WRONGPASS", "NOAUTH", "NOPERM":
		return WithReason(workerapi.AccessDenied, err)
	default:
		return WithReason(workerapi.SourceFailed, err)
	}
}

// OfMemory is the error for a primary that has refused or evicted keys for want of memory.
func OfMemory(primary *redisadmin.Node) error {
	err := fmt.Errorf("the data of %s does not fit in a maxmemory of %s: raise it, or add shards",
		words.Slots(primary.Self.Slots), redisadmin.Bytes(primary.Info.Memory.Max))
	return WithReason(workerapi.InsufficientMemory, err)
}
