package agent

import (
	"context"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/resp"
)

// switchPersistence takes one step toward the wanted mode, and reports whether the server is there. At
// every moment the volume holds files from which a restart gets the data back.
func (t *tuner) switchPersistence(ctx context.Context, conn *resp.Conn, info redisadmin.Info) (done bool, err error) {
	dir, mode := t.agent.dir, t.settings.Persistence
	if mode != v1.PersistenceRDB {
		t.leavingAOFSince = time.Time{}
		if usesAOF(mode) != info.AOF.Enabled {
			_, err = conn.Do(ctx, "CONFIG", "SET", "appendonly", yesNo(usesAOF(mode))[0][0])
			return false, err
		}
		return !usesAOF(mode) || dir.AOFPath() != "", nil
	}
	if info.AOF.Enabled && t.leavingAOFSince.IsZero() {
		t.leavingAOFSince = time.Now()
	}
	// There is always a snapshot, so that its absence means that it was lost.
	if !dir.SnapshotTime().After(t.leavingAOFSince) {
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
	if t.leavingAOFSince = (time.Time{}); dir.AOFPath() != "" {
		err = dir.DropAOF()
	}
	return err == nil, err
}
