package datadir

import "time"

// rewriting says whether the single AOF of Redis 6.2 has been rewritten. A rewrite leaves its name as it was, and may
// rightly shrink it.
type rewriting int

const (
	notRewritten rewriting = iota
	// maybeRewritten is for a new file that does not say when it was begun. It may also be an older copy.
	maybeRewritten
	surelyRewritten
)

// singleRewriteSince says whether a sample is of a single AOF that has been rewritten since.
func (d Dir) singleRewriteSince(sample keySample) rewriting {
	sampled := sample.Files.last()
	inode := d.inode(singleAOF)
	if sampled.Name != singleAOF || inode == 0 || inode == sampled.Inode {
		return notRewritten
	}
	// A preamble has its time in whole seconds, and a rewrite can begin while a sample is being taken.
	const margin = 2 * time.Second
	header, _ := d.readRDBHeader(singleAOF) // a file with no preamble has no time
	switch {
	case !header.CreatedAt.IsZero() && header.CreatedAt.Before(sample.At.Add(-margin)):
		return notRewritten
	case header.CreatedAt.IsZero() || sampled.Inode == 0: // an earlier agent recorded no inode
		return maybeRewritten
	default:
		return surelyRewritten
	}
}
