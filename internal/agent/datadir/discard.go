package datadir

import (
	"errors"
	"os"
)

// SetAsideDuplicate sets aside a duplicate of the data. Call it before a tool cuts the AOF where it cannot be read.
func (d Dir) SetAsideDuplicate(why string) error {
	known := d.lastKnown()
	record := asideRecord{Why: why, Held: known.Copy, Unread: true}
	if err := d.setAside(record, linkRDBAndCopyRest, dataFiles...); err != nil {
		return err
	}
	return d.markPartial(&known)
}

// SetAsideRDB sets aside a damaged RDB file. If that file is the base of the AOF, the increments stay.
func (d Dir) SetAsideRDB(name, why string) error {
	record := asideRecord{Why: why, Held: d.lastKnown().Copy, Unread: true}
	return d.setAside(record, os.Rename, name)
}

// SetAsideData sets aside the data that the server failed to load. If that was an AOF, the older RDB file stays.
func (d Dir) SetAsideData(why string) error {
	names := []string{snapshotFile}
	if d.AOFPath() != "" {
		names = []string{aofFolder, singleAOF}
	}
	record := asideRecord{Why: why, Held: d.lastKnown().Copy, Unread: true}
	return d.setAside(record, os.Rename, names...)
}

// StartOver sets aside the data and nodes.conf, so that the server starts as a new, empty node.
func (d Dir) StartOver(why string) error {
	known := d.lastKnown()
	if damage := d.expectationFrom(known.requiredSample()).damage; damage != "" {
		why += ": " + damage
	}
	record := asideRecord{Why: why}
	if d.AOFPath() != "" || d.HasRDB() {
		record.Held = known.Copy
	}
	names := append([]string{checkpointFile, nodesBackup, nodesFile}, dataFiles...)
	return d.setAside(record, os.Rename, names...)
}

// DeleteAOF deletes an AOF that the server no longer writes, and that an RDB file has replaced.
func (d Dir) DeleteAOF() error {
	known, _ := d.readCheckpoint()
	if err := d.writeCheckpoint(checkpoint{Copy: known.Copy}); err != nil {
		return err
	}
	return errors.Join(
		os.RemoveAll(d.path(manifestFile)),
		os.RemoveAll(d.path(aofFolder)),
		os.RemoveAll(d.path(singleAOF)),
	)
}

// PreferEmptyAOF deletes the RDB file beside a single AOF of zero bytes, for a server that has no keys. Redis 6.2 also
// has such an AOF while it writes its first, so until now the RDB file counted as the data.
func (d Dir) PreferEmptyAOF() error {
	if _, modified := d.stat(singleAOF); modified.IsZero() || d.AOFPath() != "" {
		return nil
	}
	return os.RemoveAll(d.path(snapshotFile))
}

// DeleteRDB deletes the RDB file that a full sync leaves even without persistence. Loading that file would bring
// back keys that have been deleted since.
func (d Dir) DeleteRDB() error {
	return errors.Join(os.RemoveAll(d.path(snapshotFile)), os.RemoveAll(d.path(checkpointFile)))
}
