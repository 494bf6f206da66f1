package worker

import (
	"errors"
	"net/http"
	"regexp"
	"strings"
	"syscall"

	"github.com/minio/minio-go/v7"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// storeFailure gives a reason to an error from a volume or a bucket. It returns nil for nil.
func storeFailure(err error) error {
	s3, _ := errors.AsType[minio.ErrorResponse](err) // it is empty for an error from anywhere else
	switch {
	case errors.Is(err, syscall.ENOSPC),
		errors.Is(err, syscall.EDQUOT),
		isFull(s3):
		return failure.WithReason(workerapi.StoreFull, err)
	case errors.Is(err, syscall.EACCES),
		errors.Is(err, syscall.EROFS),
		s3.StatusCode == http.StatusUnauthorized,
		s3.StatusCode == http.StatusForbidden:
		return failure.WithReason(workerapi.AccessDenied, err)
	case errors.Is(err, syscall.ENOENT),
		errors.Is(err, syscall.ENOTDIR),
		s3.Code == "NoSuchKey":
		return failure.WithReason(workerapi.BackupNotFound, err)
	default:
		return failure.WithReason(workerapi.StoreUnreachable, err)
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
		return failure.WithReason(workerapi.ObjectLocked, err)
	}
	return storeFailure(err)
}
