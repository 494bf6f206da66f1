//go:build e2e && testbed && soak

package e2e

import (
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/test/witness"
)

// stalls tells the gaps that the machine causes from those that the product does. It times a small synced write on
// the disk that all servers share, as each of them makes one for its nodes.conf or its AOF.
type stalls struct {
	mu   sync.Mutex
	seen []witness.Gap
}

func watchStalls(t *testing.T) *stalls {
	file, err := os.OpenFile(filepath.Join(t.TempDir(), "probe"), os.O_CREATE|os.O_WRONLY|os.O_SYNC, 0o600)
	must(t, err)
	s := &stalls{}
	var watching sync.WaitGroup
	watching.Go(func() {
		defer file.Close()
		for tick := time.Tick(100 * time.Millisecond); t.Context().Err() == nil; <-tick {
			began := time.Now()
			if _, err := file.WriteString("."); err != nil {
				t.Error(err)
				return
			}
			s.mu.Lock()
			s.seen = append(s.seen, witness.Gap{Began: began, Length: time.Since(began)})
			s.mu.Unlock()
		}
	})
	t.Cleanup(watching.Wait)
	return s
}

// during returns how much of a gap the probe spent waiting.
func (s *stalls) during(gap witness.Gap) (total time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, stall := range s.seen {
		from := stall.Began.Sub(gap.Began)
		total += max(min(from+stall.Length, gap.Length)-max(from, 0), 0)
	}
	return total.Round(time.Millisecond)
}
