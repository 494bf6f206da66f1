package datadir

import "syscall"

// space returns the free and the total bytes of the volume. Both are zero if they cannot be read.
func (d Dir) space() (free, total int64) {
	var volume syscall.Statfs_t
	if err := syscall.Statfs(string(d), &volume); err != nil {
		return 0, 0
	}
	return int64(volume.Bavail) * volume.Bsize, int64(volume.Blocks) * volume.Bsize
}

// inode returns the number that tells a file from a later one of the same name, or zero if the file is missing.
func (d Dir) inode(name string) uint64 {
	var file syscall.Stat_t
	if err := syscall.Stat(d.path(name), &file); err != nil {
		return 0
	}
	return file.Ino
}
