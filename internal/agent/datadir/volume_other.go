//go:build !linux

package datadir

// The agent runs only on Linux, but the plugin is the same binary and must build anywhere.

func (d Dir) space() (free, total int64) { return 0, 0 }

func (d Dir) inode(string) uint64 { return 0 }
