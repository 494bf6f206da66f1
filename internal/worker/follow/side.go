package follow

import (
	"context"
	"errors"
	"io"
	"net"
	"syscall"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/wait"
	"github.com/slotkeeper/slotkeeper/resp"
)

// sideLink is a connection to one run of a server, which is made again after it has broken.
type sideLink struct {
	source Source
	node   node
	conn   *resp.Conn
}

// Pipeline implements server.
func (s *sideLink) Pipeline(ctx context.Context, commands ...resp.Command) (replies []resp.Value, err error) {
	if s.conn == nil {
		if s.conn, _, err = reach(ctx, s.source, s.node); err != nil {
			return nil, err
		}
	}
	if replies, err = s.conn.Pipeline(ctx, commands...); err != nil {
		s.conn = nil // the error has closed it
	}
	return replies, err
}

func (s *sideLink) close() {
	if s.conn != nil {
		_ = s.conn.Close() // nothing was being sent
	}
}

// patiently repeats a question while the primary is slow, or has closed an idle connection. Ending the lane would drop
// the writes that wait in the primary's buffer, which may be more than its backlog holds.
func (l *lane) patiently(ctx context.Context, question func() error) error {
	err := question()
	if err == nil {
		return nil
	}
	for began := time.Now(); mayPass(err) && ctx.Err() == nil && time.Since(began) < streamSilence; {
		if err = question(); err != nil {
			l.report(err)
			wait.For(ctx, probeInterval)
		}
	}
	return err
}

func mayPass(err error) bool {
	_, isOfNetwork := errors.AsType[net.Error](err)
	hasBroken := isOfNetwork || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
	return resp.ErrorCode(err) == "BUSY" || (hasBroken && !errors.Is(err, syscall.ECONNREFUSED))
}
