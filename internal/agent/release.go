package agent

import (
	"context"
	"net/http"
	"os"
	"sync"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/signed"
)

// releases takes the operator's permission for a held server to start. It comes twice: over HTTP, and in a file that
// the kubelet may take a minute to refresh.
type releases struct {
	mu sync.Mutex
	// token is that of the present hold. Told is the release that has come for it over HTTP, and interrupt ends the
	// hold's wait.
	token     string
	told      agentapi.Release
	interrupt context.CancelFunc
}

// expect begins a hold. The context that it returns ends once the hold's release has come over HTTP.
func (r *releases) expect(ctx context.Context, token string) (context.Context, context.CancelFunc) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.token, r.told = token, agentapi.Release{}
	ctx, r.interrupt = context.WithCancel(ctx)
	return ctx, r.interrupt
}

// latest may be for an earlier hold, or for none.
func (r *releases) latest() agentapi.Release {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.told.Token != "" {
		return r.told
	}
	written, _ := os.ReadFile(mountedPath(agentapi.ReleaseFile)) // a file that cannot be read releases nothing
	return agentapi.ParseRelease(string(written))
}

func (r *releases) tell(release agentapi.Release) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.token != "" && release.Token == r.token {
		r.told = release
		r.interrupt()
	}
}

func (r *releases) handler() http.Handler {
	respond := func(_ *http.Request, _ string, release agentapi.Release) (struct{}, error) {
		r.tell(release)
		return struct{}{}, nil
	}
	return signed.Handler(login.OperatorKeys, respond)
}
