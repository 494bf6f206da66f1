package backup

import (
	"errors"
	"strings"
	"syscall"

	"github.com/minio/minio-go/v7"

	"github.com/slotkeeper/slotkeeper/internal/rdb"
	"github.com/slotkeeper/slotkeeper/resp"
)

// Reason is the one-word cause of a failure. It appears in conditions.
type Reason string

// The causes.
const (
	StoreUnreachable   Reason = "StoreUnreachable"
	StoreFull          Reason = "StoreFull"
	AccessDenied       Reason = "AccessDenied"
	BackupNotFound     Reason = "BackupNotFound"
	BackupDamaged      Reason = "BackupDamaged"
	FormatTooNew       Reason = "FormatTooNew"
	OtherDatabases     Reason = "OtherDatabases"
	SourceFailed       Reason = "SourceFailed"
	TargetFailed       Reason = "TargetFailed"
	InsufficientMemory Reason = "InsufficientMemory"
	JobFailed          Reason = "JobFailed"
)

type failure struct {
	reason Reason
	error
}

func (f failure) Unwrap() error { return f.error }

// because gives an error a reason, unless it has one from nearer its cause.
func because(reason Reason, err error) error {
	if _, has := errors.AsType[failure](err); has || err == nil {
		return err
	}
	return failure{reason, err}
}

func reasonOf(err error) Reason {
	f, has := errors.AsType[failure](err)
	switch {
	case has:
		return f.reason
	case errors.Is(err, rdb.ErrDamaged):
		return BackupDamaged
	case errors.Is(err, rdb.ErrUnknownFormat):
		return FormatTooNew
	default:
		return JobFailed
	}
}

// storeFailure names the cause of an error from a volume or a bucket.
func storeFailure(err error) error {
	answer, _ := errors.AsType[minio.ErrorResponse](err)
	switch code := answer.Code; {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), answer.StatusCode == 507, strings.Contains(code, "Quota"), strings.Contains(code, "StorageFull"):
		return because(StoreFull, err)
	case errors.Is(err, syscall.EACCES), errors.Is(err, syscall.EROFS), answer.StatusCode == 401, answer.StatusCode == 403:
		return because(AccessDenied, err)
	case errors.Is(err, syscall.ENOENT), errors.Is(err, syscall.ENOTDIR), code == "NoSuchKey":
		return because(BackupNotFound, err)
	default:
		return because(StoreUnreachable, err)
	}
}

// sourceFailure names the cause of an error from a server that is being copied.
func sourceFailure(err error) error {
	if code := resp.ErrorCode(err); code == "WRONGPASS" || code == "NOAUTH" || code == "NOPERM" {
		return because(AccessDenied, err)
	}
	return because(SourceFailed, err)
}
