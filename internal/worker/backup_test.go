package worker

import (
	"errors"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestBackupTakesTypesThatItDoesNotKnow(t *testing.T) {
	for _, snapshot := range []string{"REDIS0015\xf2templates", "REDIS0014\x1c\x01k an array", "VALKEY081\x17\x01k"} {
		var stored strings.Builder
		err := new(shardFile).copy(&stored, io.NopCloser(strings.NewReader(snapshot)))
		if err != nil || stored.String() != snapshot {
			t.Errorf("%q was stored as %q: %v", snapshot, stored.String(), err)
		}
	}
}

func TestFailedFirstWriteFailsTheCopy(t *testing.T) {
	snapshot, err := os.Open("testdata/format-1/shard-0.rdb")
	if err != nil {
		t.Fatal(err)
	}
	writes := 0
	fullAtFirst := writerFunc(func(p []byte) (int, error) {
		writes++
		if writes == 1 {
			return len(p), syscall.ENOSPC
		}
		return len(p), nil
	})
	if err := new(shardFile).copy(fullAtFirst, snapshot); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("the copy gave %v", err)
	}
}
