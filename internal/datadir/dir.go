// Package datadir looks after a node's files: it tells how much data they hold, mends what it can, and
// keeps whatever it replaces.
package datadir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// Dir is a server's working folder.
type Dir string

const (
	nodesFile    = "nodes.conf"
	snapshotFile = "dump.rdb"
	aofFolder    = "appendonlydir"
	manifestFile = aofFolder + "/appendonly.aof.manifest"
	// singleAOF is the append-only file of Redis 6.2.
	singleAOF = "appendonly.aof"

	// The agent's own files.
	nodesBackup    = "slotkeeper/nodes.conf"
	checkpointFile = "slotkeeper/checkpoint.json"
	acceptedFile   = "slotkeeper/accepted.json"
	asideFolder    = "set-aside"
)

var dataFiles = []string{snapshotFile, aofFolder, singleAOF}

func (d Dir) path(name string) string { return filepath.Join(string(d), name) }

// write replaces a file in one step, and makes it last through a power cut.
func (d Dir) write(name string, content []byte) error {
	path := d.path(name)
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

func writeJSON[T any](d Dir, name string, value T) error {
	content, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return d.write(name, content)
}

// readJSON reports a file that is missing or damaged as not found.
func readJSON[T any](d Dir, name string) (value T, found bool) {
	content, err := os.ReadFile(d.path(name))
	if err != nil || json.Unmarshal(content, &value) != nil {
		return *new(T), false
	}
	return value, true
}

// setAside guards invariant 2: it hands the named files to keep, for a new folder that nothing deletes.
func (d Dir) setAside(keep func(from, to string) error, names ...string) error {
	folder := d.path(filepath.Join(asideFolder, time.Now().UTC().Format("20060102T150405.000000Z")))
	for _, name := range names {
		if _, err := os.Lstat(d.path(name)); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		to := filepath.Join(folder, name)
		if err := os.MkdirAll(filepath.Dir(to), 0o750); err != nil {
			return err
		}
		if err := keep(d.path(name), to); err != nil {
			return fmt.Errorf("set %s aside: %w", name, err)
		}
	}
	return nil
}

// duplicate returns a function that copies a file or folder, or links the files for which a link serves.
// It leaves nothing behind if it fails, since the likely cause is a full disk.
func duplicate(linkable func(path string) bool) func(from, to string) error {
	return func(from, to string) error {
		err := filepath.WalkDir(from, func(path string, entry fs.DirEntry, err error) error {
			switch target := to + path[len(from):]; {
			case err != nil:
				return err
			case entry.IsDir():
				return os.MkdirAll(target, 0o750)
			case linkable(path) && os.Link(path, target) == nil:
				return nil
			default:
				return CopyFile(path, target, 0o640)
			}
		})
		if err != nil {
			err = errors.Join(err, os.RemoveAll(to))
		}
		return err
	}
}

// isSnapshot reports whether a file is of the kind that is never changed in place.
func isSnapshot(path string) bool { return filepath.Ext(path) == ".rdb" }

// CopyFile copies one file.
func CopyFile(from, to string, mode fs.FileMode) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Close())
}

// StartOver sets the data and the identity aside, so that the server starts as a new, empty node.
func (d Dir) StartOver() error {
	return d.setAside(os.Rename, append([]string{checkpointFile, nodesBackup, nodesFile}, dataFiles...)...)
}
