package agent

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	// steadyAfter is how long a server must run for its earlier crashes to be forgotten.
	steadyAfter = time.Minute
	// quickRestarts is how many crashes in a row a replica gets with no pause. Each start may fork its primary.
	quickRestarts = 3
	maxBackoff    = 10 * time.Second
)

var errOutOfMemory = errors.New("the kernel killed the server for want of memory")

var oomKillsLine = regexp.MustCompile(`(?m)^oom_kill \d+$`)

// oomKills returns the container's count of kills for memory as text, under cgroup v2 or v1.
func oomKills() string {
	for _, name := range []string{"/sys/fs/cgroup/memory.events", "/sys/fs/cgroup/memory/memory.oom_control"} {
		if content, err := os.ReadFile(name); err == nil {
			return oomKillsLine.FindString(string(content))
		}
	}
	return ""
}

// noteEnd records why a server ended, or did not start. It returns the cause in full.
func (a *agent) noteEnd(cause error) error {
	outOfMemory := errors.Is(cause, errOutOfMemory)
	if outOfMemory && a.MemoryLimit > 0 {
		cause = fmt.Errorf("%w: its container's limit is %s", cause, redisadmin.Bytes(a.MemoryLimit))
	}
	if outOfMemory {
		a.noteIncident(agentapi.OutOfMemory, cause.Error())
	}
	a.update(func(s *state) {
		s.Health.Crashes++
		s.Health.LastCrash = cause.Error()
		s.Health.OutOfMemory = outOfMemory
	})
	return cause
}

// noteIncident keeps one entry for a run of the same incident.
func (a *agent) noteIncident(kind agentapi.IncidentKind, message string) {
	const kept = 5
	a.update(func(s *state) {
		if n := len(s.Incidents); n > 0 && s.Incidents[n-1].Message == message && time.Since(s.Incidents[n-1].At) < steadyAfter {
			return
		}
		s.Incidents = append(s.Incidents[max(len(s.Incidents)-kept+1, 0):], agentapi.Incident{At: time.Now(), Kind: kind, Message: message})
	})
}
