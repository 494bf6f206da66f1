package servers

import (
	"context"

	"github.com/slotkeeper/slotkeeper/internal/worker/failure"
	"github.com/slotkeeper/slotkeeper/internal/worker/follow"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// NewFollower returns what has one standalone server follow another. It stands in for a worker, which would ask the
// target's agents for their primary.
func NewFollower(source, target *Server) *follow.Follower {
	return follow.New(plainServer{source.Addr}, plainServer{target.Addr}, nil)
}

// plainServer is a server that needs no login, as a source or as a standalone target.
type plainServer struct{ addr string }

func (s plainServer) Locate(context.Context) (string, error) { return s.addr, nil }
func (plainServer) Connect() *redisadmin.Admin               { return redisadmin.New(resp.Options{}) }
func (plainServer) Databases() failure.Databases {
	return failure.Databases{IsStandalone: true, Count: 16}
}

func (plainServer) Dial(ctx context.Context, address string) (*resp.Conn, error) {
	return resp.Dial(ctx, address, resp.Options{})
}

func (s plainServer) Primaries(ctx context.Context) ([]*redisadmin.Node, error) {
	admin := s.Connect()
	defer admin.Close()
	return admin.Primaries(ctx, s.addr, redisadmin.Entry.AnnouncedAddress)
}
