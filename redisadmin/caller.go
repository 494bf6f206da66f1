package redisadmin

import (
	"context"
	"errors"
	"fmt"

	"github.com/slotkeeper/slotkeeper/resp"
)

// MaxRedirects is how many MOVED and ASK replies Call follows.
const MaxRedirects = 8

// ErrTooManyRedirects is wrapped by the error for a command that nodes keep passing on.
var ErrTooManyRedirects = errors.New("too many redirects")

// Call sends a command to the node at addr, and on to wherever MOVED and ASK lead. A redirect means that
// the command did not run; after any other error it is not sent again.
func (a *Admin) Call(ctx context.Context, addr string, command ...string) (resp.Value, error) {
	commands := []resp.Command{command}
	for followed := 0; ; followed++ {
		replies, err := a.Pool(addr).Pipeline(ctx, commands...)
		if err != nil {
			return resp.Value{}, err
		}
		reply := replies[len(replies)-1]
		redirect, redirected := resp.AsRedirect(reply.Err())
		if !redirected {
			return reply, reply.Err()
		}
		if followed == MaxRedirects {
			return reply, fmt.Errorf("%w, the last from %s: %w", ErrTooManyRedirects, addr, reply.Err())
		}
		addr, commands = redirect.Address(addr), []resp.Command{command}
		if redirect.Ask {
			commands = []resp.Command{{"ASKING"}, command}
		}
	}
}
