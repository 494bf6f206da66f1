package plan

import (
	"fmt"
	"strings"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// comebackPatience is how long a cluster that has come back waits for the objects that should come with it.
const comebackPatience = 90 * time.Second

// Comeback is a resource that has served before, and has been created again without its status.
type Comeback struct {
	// Age is the time since it came back, or since the last of its claims did.
	Age time.Duration
	// Missing names the Secrets and claims that it had, and that are not there.
	Missing []string
	// LacksAllData is whether it kept its data on volumes, and has none of them.
	LacksAllData bool
}

// Wait returns nil once the cluster may start. Until then nothing is created, since what the operator made
// first would keep the real objects out.
func (c Comeback) Wait() *Finding {
	switch {
	case c.LacksAllData && c.Age > comebackPatience: // invariant 4
		return &Finding{Reason: AwaitingObjects, Fault: true, Message: fmt.Sprintf("this cluster has served before, and none of its "+
			"volume claims is here. Bring them back or, to start it empty, remove the annotation %s", v1.AnnotationFormed)}
	case len(c.Missing) > 0 && c.Age <= comebackPatience:
		return &Finding{Reason: AwaitingObjects, Patient: true, Message: fmt.Sprintf("this cluster has served before, "+
			"and waits up to %s for %s to come back too", comebackPatience, c.MissingList())}
	default:
		return nil
	}
}

// MissingList names the first few of the missing objects.
func (c Comeback) MissingList() string {
	const most = 4
	if len(c.Missing) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(c.Missing[:most], ", "), len(c.Missing)-most)
	}
	return strings.Join(c.Missing, ", ")
}
