package observe

import (
	"context"
	"time"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/slotkeeper/slotkeeper/controllers/kube"
)

const (
	// warningLifetime is how long a warning that has been read is used.
	warningLifetime = 3 * time.Second
	// maxWarningReads bounds the requests for events in one pass.
	maxWarningReads = 4
)

// warningCache reads Kubernetes' warning events at a bounded cost. It forgets those that a pass does not ask for.
type warningCache struct {
	lastPass, thisPass map[warningKey]warning
	reads              int
}

type warningKey struct {
	about    types.UID
	mentions string
}

// warning has an empty message if there was none.
type warning struct {
	message string
	readAt  time.Time
}

func (c *warningCache) beginPass() {
	*c = warningCache{lastPass: c.thisPass, thisPass: map[warningKey]warning{}}
}

// latest returns the newest warning about an object that mentions a text. It reuses an answer for warningLifetime.
func (c *warningCache) latest(ctx context.Context, reader kube.Reader, about client.Object, mentions string) string {
	key := warningKey{about: about.GetUID(), mentions: mentions}
	known := c.lastPass[key]
	if time.Since(known.readAt) > warningLifetime && c.reads < maxWarningReads && reader.MayReadEvents() {
		c.reads++
		known = warning{message: reader.LatestWarning(ctx, about, mentions), readAt: time.Now()}
	}
	c.thisPass[key] = known
	return known.message
}
