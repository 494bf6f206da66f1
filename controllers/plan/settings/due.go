package settings

import (
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// overlapEnd returns when the first of the retiring passwords, or an old CA, has had its time. It is zero if there is
// neither.
func overlapEnd(next agentapi.Settings, isRotatingCA bool, overlap time.Duration) (end time.Time) {
	consider := func(since time.Time) {
		if !since.IsZero() && (end.IsZero() || since.Add(overlap).Before(end)) {
			end = since.Add(overlap)
		}
	}
	for _, user := range next.Users {
		for _, since := range user.Retiring {
			consider(since)
		}
	}
	if isRotatingCA {
		consider(next.TLS.Since)
	}
	return end
}
