package datadir

import (
	"reflect"
	"slices"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// recordAtLeastEvery bounds how old the time in a checkpoint gets while no writes come.
const recordAtLeastEvery = 30 * time.Second

// Recorder keeps the checkpoint and the backup of nodes.conf up to date, for a later start to rely on. Each run of
// the server needs a new Recorder.
type Recorder struct {
	dir  Dir
	last checkpoint
	// files are the AOF files as MeasureAOF last found them.
	files aofFiles
	// unsynced holds the samples that are newer than last.Synced, oldest first.
	unsynced []keySample
	loss     string
}

// NewRecorder returns a Recorder for a server that has just started.
func (d Dir) NewRecorder() *Recorder { return &Recorder{dir: d} }

// MeasureAOF notes the sizes of the AOF files. Call it before asking the server for the state that Record is given. In
// the other order, a command that removed keys could fall within the measured sizes, although the key count does not
// reflect it. A later start would then take those keys for lost.
func (r *Recorder) MeasureAOF() { r.files = r.dir.listedFiles() }

// Saved returns how many keys the files are sure to hold, and since when.
func (r *Recorder) Saved() agentapi.KeyCount {
	if r.last.Written == nil {
		return agentapi.KeyCount{}
	}
	return r.last.Written.KeyCount
}

// Loss describes what Record last found missing from the AOF files, or is "" if nothing was. The server does not
// notice such a loss, because it goes on writing to the files that it has open.
func (r *Recorder) Loss() string { return r.loss }

// Record notes in the checkpoint that the files hold at least the given copy. SyncDelay is how long a write can take
// to reach the disk.
func (r *Recorder) Record(node *redisadmin.Node, held agentapi.Copy, syncDelay time.Duration) error {
	if err := r.dir.backUpNodesConf(); err != nil {
		return err
	}
	r.loss = r.findLoss(node.Info.AOF)
	if r.loss != "" { // the last checkpoint stays, so that the next start finds the loss too
		return nil
	}
	// After a full sync the files hold the old data, until the AOF has been rewritten.
	lastReplID := r.last.Copy.ReplID
	sameHistory := held.ReplID == lastReplID || held.PreviousReplID == lastReplID
	if !sameHistory && node.Info.Replication.IsReplica && node.Info.AOF.Rewriting {
		return nil
	}

	held.Live = false
	next := checkpoint{
		Copy:    held,
		AOF:     r.files.end(),
		Written: r.sampleKeys(node),
		Synced:  r.last.Synced,
		BootID:  bootID(),
	}
	if next.Written != r.last.Written {
		r.unsynced = append(r.unsynced, *next.Written)
	}
	for len(r.unsynced) > 0 && time.Since(r.unsynced[0].At) >= syncDelay {
		next.Synced = &r.unsynced[0]
		r.unsynced = r.unsynced[1:]
	}
	if !isWorthWriting(next, r.last) {
		return nil
	}
	r.last = next
	return r.dir.writeCheckpoint(next)
}

// isWorthWriting reports whether the next checkpoint has a new sample or offset, or the last one has become too old.
func isWorthWriting(next, last checkpoint) bool {
	hasNewSample := next.Written != last.Written || next.Synced != last.Synced
	hasNewOffset := next.Copy.ReplID != last.Copy.ReplID || next.Copy.Offset != last.Copy.Offset
	lastIsOld := next.Copy.At.Sub(last.Copy.At) >= recordAtLeastEvery
	return hasNewSample || hasNewOffset || lastIsOld
}

// findLoss describes an AOF file that has been deleted or truncated under the running server, or returns "".
func (r *Recorder) findLoss(aof redisadmin.AOF) string {
	if !aof.Enabled || r.last.AOF == nil {
		return ""
	}
	if len(r.files) == 0 {
		return "the list of append-only files is gone or cannot be read"
	}
	written := r.last.writtenFiles()
	for _, file := range r.files {
		size, modified := r.dir.stat(file.Name)
		exists := !modified.IsZero()
		// The manifest is read again, because a rewrite may have replaced the file since it was measured.
		if !exists && r.dir.listedFiles().has(file.Name) {
			return file.Name + " is gone"
		}
		isCut := exists && size < written.sizeOf(file.Name)
		if isCut && r.dir.singleRewriteSince(*r.last.Written) == notRewritten {
			return file.Name + " has been cut"
		}
	}
	return ""
}

// sampleKeys returns a new sample of the files. If it can take none, or nothing has changed, it returns the same
// pointer as the last checkpoint has.
func (r *Recorder) sampleKeys(node *redisadmin.Node) *keySample {
	if len(r.files) == 0 {
		return r.sampleRDBKeys()
	}
	return r.sampleAOFKeys(node)
}

func (r *Recorder) sampleRDBKeys() *keySample {
	last := r.last.Written
	sample, readable := r.dir.sampleRDB()
	if !readable {
		return last
	}
	if last != nil && reflect.DeepEqual(*last, sample) {
		return last
	}
	return &sample
}

func (r *Recorder) sampleAOFKeys(node *redisadmin.Node) *keySample {
	last := r.last.Written
	aof := node.Info.AOF
	if !r.filesFollowMemory(aof) {
		return last
	}
	sample := keySample{
		KeyCount: agentapi.KeyCount{Keys: node.Info.LastingKeys(), At: time.Now()},
		Files:    r.files,
		Buffered: aof.Buffered,
	}
	if !node.MovingSlots().IsEmpty() { // some engines drop the keys of such slots as they load
		sample.Keys = 0
	}
	isUnchanged := last != nil &&
		last.Keys == sample.Keys &&
		last.Buffered == sample.Buffered &&
		slices.Equal(last.Files, sample.Files)
	if isUnchanged {
		return last
	}
	return &sample
}

// filesFollowMemory reports whether the AOF files are sure to hold the data that is in memory. During a rewrite they
// do only if the rewrite has opened an increment that the manifest lists. The first rewrite after a full sync writes
// to a temporary file instead.
func (r *Recorder) filesFollowMemory(aof redisadmin.AOF) bool {
	if !aof.Enabled {
		return false
	}
	if !aof.Rewriting {
		return true
	}
	_, modified := r.dir.stat(aofFolder + "/temp-appendonly.aof.incr")
	hasTemporaryIncrement := !modified.IsZero()
	return len(r.files.increments()) > 1 && !hasTemporaryIncrement
}
