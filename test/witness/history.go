package witness

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

// History records when the nodes of one shard acknowledge writes, as clients in different places see it. Each client
// sticks to one node, so none can miss a second primary by following a redirect.
type History struct {
	key     string
	stop    chan struct{}
	running sync.WaitGroup

	mu sync.Mutex
	// spans has, for each client and each term of its node as a primary, the first and the last acknowledgement.
	spans []*Span
}

// Span is the time during which a node acknowledged the writes of a client in some place.
type Span struct {
	Node, Place string
	First, Last time.Time
	// epoch is the node's config epoch, which tells its terms apart. A primary that missed its replacement keeps it.
	epoch string
}

// outcome is that of one write.
type outcome struct {
	isAcknowledged, isRedirected bool
	// epoch is empty if it is not known.
	epoch string
}

var ownEpoch = regexp.MustCompile(`cluster_my_epoch:\d+`)

// NewHistory returns a History of the shard that has a key.
func NewHistory(key string) *History { return &History{key: key, stop: make(chan struct{})} }

// Write starts a client, which it closes in the end. The client goes on until the node has been a primary, and then
// redirects it. If it misses that, and the node takes over again, a new span begins.
func (h *History) Write(ctx context.Context, node, place string, client *redis.Client) {
	h.keepWriting(node, place, client, func() outcome {
		pipe := client.Pipeline()
		count, info := pipe.Incr(ctx, h.key), pipe.ClusterInfo(ctx)
		_, _ = pipe.Exec(ctx) // each command has its own error
		return outcome{
			isAcknowledged: count.Val() > 0,
			isRedirected:   redis.HasErrorPrefix(count.Err(), "MOVED"),
			epoch:          ownEpoch.FindString(info.Val()),
		}
	})
}

// WriteStandalone is Write for a standalone server with a run ID. Its address may come to lead to another server, which
// counts as a redirect.
func (h *History) WriteStandalone(ctx context.Context, node, place string, client *redis.Client, runID string) {
	h.keepWriting(node, place, client, func() outcome {
		pipe := client.TxPipeline()
		pipe.Incr(ctx, h.key)
		info := pipe.Info(ctx, "server")
		if _, err := pipe.Exec(ctx); err != nil {
			return outcome{}
		}
		isSameServer := strings.Contains(info.Val(), runID)
		return outcome{isAcknowledged: isSameServer, isRedirected: !isSameServer}
	})
}

func (h *History) keepWriting(node, place string, client *redis.Client, write func() outcome) {
	span := &Span{Node: node, Place: place}
	h.running.Go(func() {
		<-h.stop
		_ = client.Close() // this ends a write that is waiting
	})
	h.running.Go(func() {
		for {
			result := write()
			if result.isAcknowledged {
				span = h.extend(span, result.epoch, time.Now())
			}
			if result.isRedirected && !span.First.IsZero() {
				return
			}
			select {
			case <-h.stop:
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	})
}

// extend notes an acknowledgement, and returns the span that it belongs to.
func (h *History) extend(span *Span, epoch string, now time.Time) *Span {
	h.mu.Lock()
	defer h.mu.Unlock()
	if span.First.IsZero() || (epoch != "" && span.epoch != "" && epoch != span.epoch) {
		span = &Span{Node: span.Node, Place: span.Place, First: now}
		h.spans = append(h.spans, span)
	}
	span.Last, span.epoch = now, cmp.Or(epoch, span.epoch)
	return span
}

// Spans returns those of the clients that have had an acknowledgement, in the order in which they began.
func (h *History) Spans() (spans []Span) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, span := range h.spans {
		spans = append(spans, *span)
	}
	slices.SortFunc(spans, func(a, b Span) int { return a.First.Compare(b.First) })
	return spans
}

// Stop ends the clients. It may be called once.
func (h *History) Stop() {
	close(h.stop)
	h.running.Wait()
}

// Succession returns the first span of the node that came after the first primary, if there is one.
func (h *History) Succession() (Span, bool) {
	spans := h.Spans()
	i := slices.IndexFunc(spans, func(span Span) bool { return span.Node != spans[0].Node })
	if i < 0 {
		return Span{}, false
	}
	return spans[i], true
}

// CheckOnePrimary fails if a node has acknowledged a write after a later primary had acknowledged one.
func (h *History) CheckOnePrimary() error {
	spans := h.Spans()
	for i, old := range spans {
		for _, later := range spans[i+1:] {
			if later.Node != old.Node && old.Last.After(later.First) {
				return fmt.Errorf("%s acknowledged a write from %s %s after %s had acknowledged one from %s",
					old.Node, old.Place, old.Last.Sub(later.First), later.Node, later.Place)
			}
		}
	}
	return nil
}
