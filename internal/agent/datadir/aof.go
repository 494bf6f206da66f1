package datadir

import (
	"cmp"
	"os"
	"slices"
)

// AOFPath returns the path of the AOF's manifest, or of the single AOF of Redis 6.2. It returns "" if there is no
// AOF. Where there is one, it is newer than any RDB file.
func (d Dir) AOFPath() string {
	if d.HasManifest() {
		return d.path(manifestFile)
	}
	single, err := os.Stat(d.path(singleAOF))
	if err != nil {
		return ""
	}
	if single.Size() > 0 || !d.HasRDB() {
		return d.path(singleAOF)
	}
	return ""
}

// HasManifest reports whether there is an AOF in several files, as Redis 7.0 and later write it.
func (d Dir) HasManifest() bool {
	size, _ := d.stat(manifestFile)
	return size > 0
}

// listedFiles returns the AOF files that the server would load, with their sizes.
func (d Dir) listedFiles() aofFiles {
	var files aofFiles
	switch d.AOFPath() {
	case d.path(singleAOF):
		files = aofFiles{{Name: singleAOF, Inode: d.inode(singleAOF)}}
	case d.path(manifestFile):
		text, _ := os.ReadFile(d.path(manifestFile)) // a manifest that cannot be read lists nothing
		files = parseManifest(string(text))
	}
	for i := range files {
		files[i].Size, _ = d.stat(files[i].Name)
	}
	return files
}

// aofFile is one file of an AOF: a line of the manifest, and the file's size.
type aofFile struct {
	// Name is the path relative to the Dir.
	Name string `json:"name"`
	// Base is true for the file that a rewrite made. The others are the increments that follow it.
	Base bool `json:"base,omitempty"`
	// Sequence is the file's number. Bases and increments are numbered separately.
	Sequence int   `json:"sequence"`
	Size     int64 `json:"size"`
	// Inode is set for the single AOF, which keeps its name through a rewrite, but not its inode.
	Inode uint64 `json:"inode,omitempty"`
}

// end returns the position of the file's end.
func (f aofFile) end() aofPosition {
	if f.Base {
		return aofPosition{Sequence: beforeAllIncrements, Size: f.Size}
	}
	return aofPosition{Sequence: f.Sequence, Size: f.Size, Inode: f.Inode}
}

// compareLoadOrder orders bases before increments, and each kind by its sequence number.
func compareLoadOrder(a, b aofFile) int {
	switch {
	case a.Base == b.Base:
		return cmp.Compare(a.Sequence, b.Sequence)
	case a.Base:
		return -1
	default:
		return 1
	}
}

// aofFiles holds a base, if there is one, and then the increments in the order in which they were written.
type aofFiles []aofFile

func (f aofFiles) has(name string) bool {
	return slices.ContainsFunc(f, func(file aofFile) bool { return file.Name == name })
}

func (f aofFiles) hasAll(others aofFiles) bool {
	for _, other := range others {
		if !f.has(other.Name) {
			return false
		}
	}
	return true
}

// last returns the newest file. The list must not be empty.
func (f aofFiles) last() aofFile { return f[len(f)-1] }

// sizeOf returns the size of the named file, or zero if it is not in the list.
func (f aofFiles) sizeOf(name string) int64 {
	for _, file := range f {
		if file.Name == name {
			return file.Size
		}
	}
	return 0
}

// baseSequence returns the sequence number of the base, or zero if there is no base.
func (f aofFiles) baseSequence() int {
	if len(f) == 0 || !f[0].Base {
		return 0
	}
	return f[0].Sequence
}

func (f aofFiles) increments() aofFiles {
	return slices.DeleteFunc(slices.Clone(f), func(file aofFile) bool { return file.Base })
}

// end returns the position at which the last file ends, or nil if there is no file.
func (f aofFiles) end() *aofPosition {
	if len(f) == 0 {
		return nil
	}
	return new(f.last().end())
}

// upTo returns the files, with their sizes, as they were when the AOF ended at the given position.
func (f aofFiles) upTo(end aofPosition) aofFiles {
	var earlier aofFiles
	for _, file := range f {
		sequence := file.end().Sequence
		if sequence == end.Sequence {
			file.Size = min(file.Size, end.Size)
		}
		if sequence <= end.Sequence {
			earlier = append(earlier, file)
		}
	}
	return earlier
}

// aofPosition is a place in an AOF: the sequence number of an increment, and a length of that file. The position of
// an AOF's end only ever grows, because a rewrite starts an increment with a higher number. In the single AOF,
// positions can be compared only between two rewrites, which is while they have the same inode.
type aofPosition struct {
	Sequence int    `json:"sequence"`
	Size     int64  `json:"size"`
	Inode    uint64 `json:"inode,omitempty"`
}

// beforeAllIncrements is the Sequence of a position in the base.
const beforeAllIncrements = -1

func (p aofPosition) isBefore(other aofPosition) bool {
	if p.Sequence != other.Sequence {
		return p.Sequence < other.Sequence
	}
	return p.Inode == other.Inode && p.Size < other.Size
}
