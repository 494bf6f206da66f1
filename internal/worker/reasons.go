package worker

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"syscall"

	"github.com/minio/minio-go/v7"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/internal/words"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// failure is an error with the reason under which the Result reports it.
type failure struct {
	reason workerapi.Reason
	error
}

func (f failure) Unwrap() error { return f.error }

// withReason gives an error a reason, unless it has one from nearer its cause. It returns nil for nil.
func withReason(reason workerapi.Reason, err error) error {
	if err == nil {
		return nil
	}
	if _, hasReason := errors.AsType[failure](err); hasReason {
		return err
	}
	return failure{reason: reason, error: err}
}

// overrideReason gives an error a reason, in place of any that it has.
func overrideReason(reason workerapi.Reason, err error) error {
	return failure{reason: reason, error: err}
}

// reasonOf returns the reason of an error. It returns JobFailed if there is no better one, and also for nil.
func reasonOf(err error) workerapi.Reason {
	if f, hasReason := errors.AsType[failure](err); hasReason {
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

// storeFailure gives a reason to an error from a volume or a bucket. It returns nil for nil.
func storeFailure(err error) error {
	s3, _ := errors.AsType[minio.ErrorResponse](err) // it is empty for an error from anywhere else
	switch {
	case errors.Is(err, syscall.ENOSPC),
		errors.Is(err, syscall.EDQUOT),
		isFull(s3):
		return withReason(workerapi.StoreFull, err)
	case errors.Is(err, syscall.EACCES),
		errors.Is(err, syscall.EROFS),
		s3.StatusCode == http.StatusUnauthorized,
		s3.StatusCode == http.StatusForbidden:
		return withReason(workerapi.AccessDenied, err)
	case errors.Is(err, syscall.ENOENT),
		errors.Is(err, syscall.ENOTDIR),
		s3.Code == "NoSuchKey":
		return withReason(workerapi.BackupNotFound, err)
	default:
		return withReason(workerapi.StoreUnreachable, err)
	}
}

func isFull(answer minio.ErrorResponse) bool {
	return answer.StatusCode == http.StatusInsufficientStorage ||
		strings.Contains(answer.Code, "Quota") || strings.Contains(answer.Code, "StorageFull")
}

// lockWords are in the answers of stores that refuse to delete a locked object. They have no code in common.
var lockWords = regexp.MustCompile(`(?i)object ?lock|\bWORM\b|retention`)

// removalFailure gives a reason to an error from deleting an object.
func removalFailure(err error) error {
	s3, _ := errors.AsType[minio.ErrorResponse](err)
	if lockWords.MatchString(s3.Code + " " + s3.Message) {
		return withReason(workerapi.ObjectLocked, err)
	}
	return storeFailure(err)
}

// sourceFailure gives a reason to an error from a server that is being copied. It returns nil for nil.
func sourceFailure(err error) error {
	switch resp.ErrorCode(err) {
	case "WRONGPASS", "NOAUTH", "NOPERM":
		return withReason(workerapi.AccessDenied, err)
	default:
		return withReason(workerapi.SourceFailed, err)
	}
}

// memoryFailure is the error for a primary that has refused or evicted keys for want of memory.
func memoryFailure(primary *redisadmin.Node) error {
	err := fmt.Errorf("the data of %s does not fit in a maxmemory of %s: raise it, or add shards",
		words.Slots(primary.Self.Slots), redisadmin.Bytes(primary.Info.Memory.Max))
	return withReason(workerapi.InsufficientMemory, err)
}
