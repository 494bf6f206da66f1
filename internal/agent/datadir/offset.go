package datadir

import "github.com/slotkeeper/slotkeeper/redisadmin"

// OffsetAnchor ties a position in the AOF to the replication offset that it corresponds to.
type OffsetAnchor struct {
	// ReplID is the replication ID that the offset belongs to.
	ReplID   string
	offset   int64
	position aofPosition
}

// OffsetAnchor ties the current end of the AOF to a replication offset, given a fresh INFO. The result is not ok if the
// AOF is off, or during a rewrite, when the files may still hold earlier data.
func (d Dir) OffsetAnchor(info redisadmin.Info) (anchor OffsetAnchor, ok bool) {
	// The AOF size in INFO includes what the server still buffers, so it corresponds to the offset in INFO. Step back
	// to the start of the AOF, and then forward by the bytes that are on disk.
	anchor = OffsetAnchor{ReplID: info.Replication.History, offset: info.Replication.Offset - info.AOF.Size}
	for _, file := range d.listedFiles() {
		anchor.position = file.end()
		if !file.Base || info.AOF.CountsBase {
			anchor.offset += file.Size
		}
	}
	return anchor, info.AOF.Enabled && !info.AOF.Rewriting
}

// DurableOffset returns a replication offset up to which the AOF has every write. On a busy disk that is lower than
// what the server has acknowledged.
//
// The AOF and the replication stream hold the same writes, so both grow alike. The few commands that only replicas
// get make the result a little low.
func (d Dir) DurableOffset(anchor OffsetAnchor) int64 {
	offset := anchor.offset
	for _, file := range d.listedFiles() {
		end := file.end()
		switch {
		case end.Inode != anchor.position.Inode: // a rewritten single AOF has at least what the old one had
		case end.Sequence == anchor.position.Sequence:
			offset += end.Size - anchor.position.Size
		case end.Sequence > anchor.position.Sequence:
			offset += end.Size
		}
	}
	return offset
}
