//go:build servers

package agent

import (
	"errors"
	"net"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

func TestOnServerASyncShowsAfterThePromotion(t *testing.T) {
	t.Parallel()
	replicationOf := func(s *servers.Server) redisadmin.Replication {
		info, err := redisadmin.ParseInfo(s.Info(t.Context()).Val())
		if err != nil {
			t.Fatal(err)
		}
		return info.Replication
	}
	primary := servers.Start(t, "--repl-diskless-sync-delay", "0")
	host, port, _ := net.SplitHostPort(primary.Addr)
	sync := func(replica *servers.Server) {
		primary.Must("INCR", "counter")
		replica.Must("REPLICAOF", host, port)
		if err := witness.Await(t.Context(), time.Minute, func() error {
			if r := replicationOf(replica); !r.LinkUp || r.Offset < replicationOf(primary).Offset {
				return errors.New("the replica has not caught up")
			}
			return nil
		}); err != nil {
			t.Fatal(err)
		}
	}
	for name, tt := range map[string]struct{ syncsBefore, syncsSince bool }{
		"it never syncs":    {false, false},
		"it loses its link": {true, false},
		"a full sync":       {false, true},
		"a partial sync":    {true, true},
	} {
		replica := servers.Start(t)
		if tt.syncsBefore {
			sync(replica)
		}
		replica.Must("REPLICAOF", host, 1) // nothing listens there
		earlier := replicationOf(replica)
		if tt.syncsSince {
			sync(replica)
		}
		replica.Must("REPLICAOF", "NO", "ONE")
		if now := replicationOf(replica); hasReplicated(earlier, now) != tt.syncsSince {
			t.Errorf("%s: wrong answer for %+v and then %+v", name, earlier, now)
		}
	}
}
