package witness

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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
	// spans has, for each client, when it got its first and its last acknowledgement.
	spans []*Span
}

// Span is the time during which a node acknowledged the writes of a client in some place.
type Span struct {
	Node, Place string
	First, Last time.Time
}

// NewHistory returns a History of the shard that has a key.
func NewHistory(key string) *History { return &History{key: key, stop: make(chan struct{})} }

// Write starts a client, which it closes in the end. The client goes on until the node has been a primary, and then
// redirects it.
func (h *History) Write(ctx context.Context, node, place string, client *redis.Client) {
	h.keepWriting(node, place, client, func() (bool, error) {
		err := client.Incr(ctx, h.key).Err()
		return redis.HasErrorPrefix(err, "MOVED"), err
	})
}

// WriteStandalone is Write for a standalone server with a run ID. Its address may come to lead to another server, which
// counts as a redirect.
func (h *History) WriteStandalone(ctx context.Context, node, place string, client *redis.Client, runID string) {
	h.keepWriting(node, place, client, func() (bool, error) {
		pipe := client.TxPipeline()
		pipe.Incr(ctx, h.key)
		info := pipe.Info(ctx, "server")
		if _, err := pipe.Exec(ctx); err != nil || strings.Contains(info.Val(), runID) {
			return false, err
		}
		return true, errors.New("another server has answered")
	})
}

func (h *History) keepWriting(node, place string, client *redis.Client, write func() (isRedirected bool, err error)) {
	span := &Span{Node: node, Place: place}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.spans = append(h.spans, span)
	h.running.Go(func() {
		<-h.stop
		_ = client.Close() // this ends a write that is waiting
	})
	h.running.Go(func() {
		for {
			isRedirected, err := write()
			if hasServed := h.note(span, err); hasServed && isRedirected {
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

func (h *History) note(span *Span, err error) (hasServed bool) {
	now := time.Now()
	h.mu.Lock()
	defer h.mu.Unlock()
	if err == nil {
		span.First = cmp.Or(span.First, now)
		span.Last = now
	}
	return !span.First.IsZero()
}

// Spans returns those of the clients that have had an acknowledgement, in the order in which they began.
func (h *History) Spans() (spans []Span) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, span := range h.spans {
		if !span.First.IsZero() {
			spans = append(spans, *span)
		}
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
