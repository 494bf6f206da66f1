package datadir

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// These tests are about the single AOF of Redis 6.2.

func TestSingleAOFMayShrinkOnlyByARewrite(t *testing.T) {
	cut := func(d Dir) error { return os.Truncate(d.path(singleAOF), 4) }
	// These rename a new file, as the server does.
	rewrite := put(singleAOF, "0123")
	rewriteWithPreamble := put(singleAOF, string(snapshot(time.Now().Unix(), 0)))
	putOlderCopy := put(singleAOF, string(snapshot(1, 50)))
	forgetInode := func(d Dir) error {
		text, err := os.ReadFile(d.path(checkpointFile))
		must(t, err)
		return d.write(checkpointFile, []byte(strings.ReplaceAll(string(text), `"inode"`, `"unknown"`)))
	}
	for name, tt := range map[string]struct {
		changes []change
		loaded  int64
		want    agentapi.Grade
		isShort bool
	}{
		"cut":                            {[]change{cut}, 50, agentapi.Partial, true},
		"rewritten":                      {[]change{rewrite}, 50, agentapi.Whole, false},
		"rewritten after a flush":        {[]change{rewriteWithPreamble}, 0, agentapi.Whole, false},
		"replaced by an older copy":      {[]change{putOlderCopy}, 50, agentapi.Partial, true},
		"the same, with no preamble":     {[]change{rewrite}, 20, agentapi.Whole, true},
		"rewritten under an older agent": {[]change{forgetInode, rewrite}, 50, agentapi.Whole, false},
		"cut under an older agent":       {[]change{forgetInode, cut}, 20, agentapi.Whole, true},
	} {
		d := Dir(t.TempDir())
		must(t, d.write(singleAOF, make([]byte, 100)))
		recordKeys(t, d, 50)
		for _, change := range tt.changes {
			must(t, change(d))
		}
		held, expected, err := d.Inspect()
		must(t, err)
		shortfall := expected.Check(tt.loaded, time.Now())
		if held.Grade != tt.want || (shortfall != nil) != tt.isShort {
			t.Errorf("%s: the copy is %+v, and lacks %+v", name, held, shortfall)
		}
	}
}

func TestRewrittenSingleAOFKeepsItsDurableOffset(t *testing.T) {
	d := Dir(t.TempDir())
	must(t, d.write(singleAOF, []byte("0123456789")))
	info := redisadmin.Info{AOF: redisadmin.AOF{Enabled: true, Size: 10}}
	info.Replication.Offset = 100
	anchor, _ := d.OffsetAnchor(info)
	must(t, d.write(singleAOF, []byte("0123456789 and more, as a snapshot may be")))
	if offset := d.DurableOffset(anchor); offset != 100 {
		t.Errorf("the offset is %d", offset)
	}
}

func TestEmptySingleAOFCountsOnceItIsPreferred(t *testing.T) {
	for content, keepsRDB := range map[string]bool{"": false, "commands": true} {
		d := Dir(t.TempDir())
		must(t, d.write(snapshotFile, snapshot(1, 20)))
		must(t, d.PreferEmptyAOF())
		must(t, d.write(singleAOF, []byte(content)))
		if !d.HasRDB() || (d.AOFPath() != "") != keepsRDB {
			t.Fatalf("an AOF of %q is at %q", content, d.AOFPath())
		}
		must(t, d.PreferEmptyAOF())
		if d.AOFPath() == "" || d.HasRDB() != keepsRDB {
			t.Errorf("an AOF of %q is at %q, and whether there is an RDB file is %t", content, d.AOFPath(), d.HasRDB())
		}
	}
}
