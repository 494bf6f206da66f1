package agent

import (
	"net/http"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/signed"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

// A cluster that follows a source refuses writes. At the cut-over the operator tells each agent directly, because the
// kubelet takes seconds to bring new settings.

// openingHandler answers once clients can write.
func openingHandler(shared *sharedState) http.Handler {
	return signed.Handler(login.OperatorKeys, func(r *http.Request, _ string, none struct{}) (struct{}, error) {
		shared.update(func(s *state) { s.isToldToOpen = true })
		select {
		case shared.wakeWatcher <- struct{}{}:
		default: // it is being woken already
		}
		return none, wait.Until(r.Context(), time.Millisecond, func() (bool, error) {
			return shared.snapshot().admitsWrites, nil
		})
	})
}

// takeUpOpening reports whether the users have to change.
func (c *configurator) takeUpOpening() bool {
	if !c.settings.Restoring || !c.shared.snapshot().isToldToOpen {
		return false
	}
	c.settings.Restoring = false
	c.setUsers()
	return true
}
