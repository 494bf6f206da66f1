package worker

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/minio/minio-go/v7"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

func TestStoreFailuresNameTheirCause(t *testing.T) {
	for _, tt := range []struct {
		err  error
		want workerapi.Reason
	}{
		{syscall.EDQUOT, workerapi.StoreFull},
		{minio.ErrorResponse{StatusCode: 507}, workerapi.StoreFull},
		{minio.ErrorResponse{StatusCode: 403, Code: "QuotaExceeded"}, workerapi.StoreFull},
		{minio.ErrorResponse{StatusCode: 403, Code: "AccessDenied"}, workerapi.AccessDenied},
		{minio.ErrorResponse{StatusCode: 404, Code: "NoSuchKey"}, workerapi.BackupNotFound},
		{removalFailure(minio.ErrorResponse{StatusCode: 403, Message: "Access Denied"}), workerapi.AccessDenied},
		{removalFailure(minio.ErrorResponse{StatusCode: 400, Message: "is WORM protected"}), workerapi.ObjectLocked},
		{removalFailure(minio.ErrorResponse{StatusCode: 403, Code: "RetentionPolicyNotMet"}), workerapi.ObjectLocked},
		{failure.OfSource(syscall.ECONNRESET), workerapi.SourceFailed},
	} {
		if got := failure.ReasonOf(storeFailure(fmt.Errorf("wrapped: %w", tt.err))); got != tt.want {
			t.Errorf("%#v: got %s, want %s", tt.err, got, tt.want)
		}
	}
}
