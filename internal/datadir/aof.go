package datadir

import (
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// AOFPath returns the file that names the append-only data, or "" if there is none. Where there is one,
// it is newer than any snapshot.
func (d Dir) AOFPath() string {
	for _, name := range []string{manifestFile, singleAOF} {
		if info, err := os.Stat(d.path(name)); err == nil && (info.Size() > 0 || name == singleAOF && !d.HasSnapshot()) {
			return d.path(name)
		}
	}
	return ""
}

// aofEnd is how far the append-only file reaches. It only ever grows, since a rewrite starts a new sequence.
type aofEnd struct {
	Sequence int   `json:"sequence"`
	Size     int64 `json:"size"`
}

// aofPart is one of the files that the server would load.
type aofPart struct {
	aofEnd
	written time.Time
}

// baseSequence stands for the file that a rewrite made, which comes before all that are appended to.
const baseSequence = -1

func readPart(path string, sequence int) aofPart {
	info, err := os.Stat(path)
	if err != nil {
		return aofPart{aofEnd: aofEnd{Sequence: sequence}}
	}
	return aofPart{aofEnd{sequence, info.Size()}, info.ModTime()}
}

// aofParts returns the files, oldest first.
func (d Dir) aofParts() []aofPart {
	path := d.AOFPath()
	if path == "" {
		return nil
	}
	if path != d.path(manifestFile) {
		return []aofPart{readPart(path, 0)}
	}
	parts := []aofPart{{aofEnd: aofEnd{Sequence: baseSequence}}}
	manifest, _ := os.ReadFile(path)
	for line := range strings.Lines(string(manifest)) { // file NAME seq N type b|h|i
		switch words := strings.Fields(line); {
		case len(words) < 6:
		case words[5] == "b":
			parts[0] = readPart(d.path(aofFolder+"/"+words[1]), baseSequence)
		case words[5] == "i":
			sequence, _ := strconv.Atoi(words[3])
			parts = append(parts, readPart(d.path(aofFolder+"/"+words[1]), sequence))
		}
	}
	return parts
}

func (d Dir) aofEnd() (end *aofEnd, written time.Time) {
	parts := d.aofParts()
	if len(parts) == 0 {
		return nil, time.Time{}
	}
	last := parts[len(parts)-1]
	return &last.aofEnd, last.written
}

// Landmark ties a place in the append-only file to a position in the shard's stream of writes.
type Landmark struct {
	// History names the stream.
	History string
	offset  int64
	end     aofEnd
}

// Landmark returns one for the end of the file, given a fresh INFO. There is none during a rewrite, in
// which the file may still be that of earlier data.
func (d Dir) Landmark(info redisadmin.Info) (mark Landmark, ok bool) {
	mark = Landmark{History: info.Replication.History, offset: info.Replication.Offset - info.AOF.Size}
	for _, part := range d.aofParts() {
		if mark.end = part.aofEnd; part.Sequence != baseSequence || info.AOF.CountsBase {
			mark.offset += part.Size
		}
	}
	return mark, info.AOF.Enabled && !info.AOF.Rewriting
}

// Reach returns a position in the stream up to which the append-only file has every write. On a busy disk
// that is short of what the server acknowledged. The file and the stream hold the same writes, so both grow
// alike. The few commands that only replicas get make the result a little low.
func (d Dir) Reach(from Landmark) int64 {
	reach := from.offset
	for _, part := range d.aofParts() {
		if part.Sequence == from.end.Sequence {
			reach += part.Size - from.end.Size
		} else if part.Sequence > from.end.Sequence {
			reach += part.Size
		}
	}
	return reach
}
