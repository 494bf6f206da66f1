package datadir

import (
	"cmp"
	"errors"
	"os"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

// checkpoint is what the agent last knew of the data, which the server's own files do not record.
type checkpoint struct {
	Copy agentapi.Copy `json:"copy"`
	// AOF is nil if there was no append-only file.
	AOF *aofEnd `json:"aof,omitempty"`
}

// HasSnapshot reports whether there is an RDB file.
func (d Dir) HasSnapshot() bool { return !d.SnapshotTime().IsZero() }

// SnapshotTime returns when the RDB file was written, or zero.
func (d Dir) SnapshotTime() time.Time {
	info, err := os.Stat(d.path(snapshotFile))
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}

// Record notes that the files hold at least this copy.
func (d Dir) Record(held agentapi.Copy) error {
	held.Live = false
	end, _ := d.aofEnd()
	return writeJSON(d, checkpointFile, checkpoint{held, end})
}

// Inspect returns the copy that the server would load. It keeps links to data that has been cut short.
func (d Dir) Inspect() (agentapi.Copy, error) {
	known, found := readJSON[checkpoint](d, checkpointFile)
	end, written := d.aofEnd()
	switch {
	case end == nil && !d.HasSnapshot():
		if _, err := os.Stat(d.path(aofFolder)); err == nil && known.AOF != nil { // parts with no manifest
			return agentapi.Copy{}, d.RejectData()
		}
		return agentapi.Copy{}, nil
	case !found && end == nil:
		return agentapi.Copy{Grade: agentapi.Partial, At: d.SnapshotTime()}, nil
	case !found:
		return agentapi.Copy{Grade: agentapi.Partial, At: written}, nil
	case end == nil:
		return d.snapshotCopy(known), nil
	case known.AOF != nil && cmp.Or(cmp.Compare(end.Sequence, known.AOF.Sequence), cmp.Compare(end.Size, known.AOF.Size)) < 0:
		// The server only adds to what is left, so links keep it, and take no room on a full disk.
		_ = d.setAside(duplicate(func(string) bool { return true }), dataFiles...) // it loads even without them
		if err := d.MarkPartial(); err != nil {
			return agentapi.Copy{}, err
		}
		return d.Inspect()
	default:
		return known.Copy, nil
	}
}

// snapshotCopy has no position: a snapshot is older than the checkpoint by an unknown number of writes.
func (d Dir) snapshotCopy(known checkpoint) agentapi.Copy {
	held := agentapi.Copy{Grade: known.Copy.Grade, At: known.Copy.At}
	if saved := d.SnapshotTime(); saved.Before(held.At) {
		held.At = saved
	}
	if known.AOF != nil { // it has gone missing
		held.Grade = min(held.Grade, agentapi.Partial)
	}
	return held
}

// KeepDamaged sets a duplicate of the data aside, and marks what stays as partial.
func (d Dir) KeepDamaged() error {
	if err := d.setAside(duplicate(isSnapshot), dataFiles...); err != nil {
		return err
	}
	return d.MarkPartial()
}

// MarkPartial notes that the data, as it is now, has lost something.
func (d Dir) MarkPartial() error {
	known, found := readJSON[checkpoint](d, checkpointFile)
	if !found {
		return nil
	}
	known.Copy.Grade = min(known.Copy.Grade, agentapi.Partial)
	return d.Record(known.Copy)
}

// RejectData sets aside the data that the server tried to load, and could not. An older snapshot stays.
func (d Dir) RejectData() error {
	if _, err := os.Stat(d.path(aofFolder)); err == nil || d.AOFPath() != "" {
		return d.setAside(os.Rename, aofFolder, singleAOF)
	}
	return d.setAside(os.Rename, snapshotFile)
}

// DropAOF deletes an append-only file that the server no longer writes, and that a snapshot has replaced.
func (d Dir) DropAOF() error {
	known, _ := readJSON[checkpoint](d, checkpointFile)
	known.AOF = nil
	if err := writeJSON(d, checkpointFile, known); err != nil {
		return err
	}
	return errors.Join(os.RemoveAll(d.path(manifestFile)), os.RemoveAll(d.path(aofFolder)), os.RemoveAll(d.path(singleAOF)))
}

// DropSnapshot deletes the file that a full sync leaves even without persistence. Loading it would bring
// back keys that have been deleted since.
func (d Dir) DropSnapshot() error { return os.RemoveAll(d.path(snapshotFile)) }

// Accepted is the user's settings as the server last accepted them. It holds no passwords.
type Accepted struct {
	Config redisconf.Config `json:"config,omitempty"`
	// Rules holds the rules of each ACL user.
	Rules map[string][]string `json:"rules,omitempty"`
}

// Accepted returns what Accept last recorded.
func (d Dir) Accepted() Accepted {
	accepted, _ := readJSON[Accepted](d, acceptedFile)
	return accepted
}

// Accept records settings that the server accepts.
func (d Dir) Accept(accepted Accepted) error { return writeJSON(d, acceptedFile, accepted) }
