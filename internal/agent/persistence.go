package agent

import (
	"context"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agent/datadir"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// persistenceSwitch takes a running server from one persistence mode to another. At every moment the volume holds
// files from which a restart gets the data back.
type persistenceSwitch struct {
	// leavingAOFSince is when a switch from an AOF to RDB files began, or zero. Only a newer RDB file replaces the AOF.
	leavingAOFSince time.Time
}

// step takes one step toward the wanted mode, and reports whether the server is there.
func (p *persistenceSwitch) step(
	ctx context.Context, conn *resp.Conn, dir datadir.Dir, mode v1.PersistenceMode, info redisadmin.Info,
) (done bool, err error) {
	if mode == v1.PersistenceRDB {
		return p.stepToRDB(ctx, conn, dir, info)
	}
	p.leavingAOFSince = time.Time{}
	wantsAOF := usesAOF(mode)
	if wantsAOF != info.AOF.Enabled {
		_, err = conn.Do(ctx, "CONFIG", "SET", "appendonly", yesNo(wantsAOF))
		return false, err
	}
	if wantsAOF && hasEmptyAOF(info) {
		if err := dir.PreferEmptyAOF(); err != nil {
			return false, err
		}
	}
	return !wantsAOF || dir.AOFPath() != "", nil
}

// hasEmptyAOF reports whether a server has nothing to write to its AOF, and neither sends nor receives an RDB file.
func hasEmptyAOF(info redisadmin.Info) bool {
	return info.Keys == 0 && !info.AOF.Failing && !isSavingOrSyncing(info)
}

func (p *persistenceSwitch) stepToRDB(
	ctx context.Context, conn *resp.Conn, dir datadir.Dir, info redisadmin.Info,
) (done bool, err error) {
	if info.AOF.Enabled && p.leavingAOFSince.IsZero() {
		p.leavingAOFSince = time.Now()
	}
	// A server that never had an AOF saves too, so that a missing RDB file always means that it was lost.
	if !dir.RDBTime().After(p.leavingAOFSince) {
		if !info.Saving {
			_, err = conn.Do(ctx, "BGSAVE", "SCHEDULE")
		}
		return false, err
	}
	if info.AOF.Enabled {
		if _, err := conn.Do(ctx, "CONFIG", "SET", "appendonly", "no"); err != nil {
			return false, err
		}
	}
	p.leavingAOFSince = time.Time{}
	if dir.AOFPath() != "" {
		if err := dir.DeleteAOF(); err != nil {
			return false, err
		}
	}
	return true, nil
}
