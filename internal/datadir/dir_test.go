package datadir

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	incr  = aofFolder + "/appendonly.aof.2.incr.aof"
	nodes = "a h:1@2,,shard-id=s myself,master - 0 0 4 connected 0-9 20 [3->-x]\n" +
		"b i:1@2,,shard-id=s slave a 0 0 4 connected\nc j:1@2 slave a 0 0 4 connected\nvars currentEpoch 4 lastVoteEpoch 0\n"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func filled(t *testing.T) Dir {
	t.Helper()
	d := Dir(t.TempDir())
	must(t, d.write(nodesFile, []byte(nodes)))
	must(t, d.write(manifestFile, []byte("file appendonly.aof.2.base.rdb seq 2 type b\nfile appendonly.aof.2.incr.aof seq 2 type i\n")))
	must(t, d.write(incr, []byte("0123456789")))
	must(t, d.BackUpIdentity())
	must(t, d.Record(agentapi.Copy{Grade: agentapi.Whole, History: "h", Offset: 7, At: time.Now()}))
	return d
}

func (d Dir) setAsideCopies(name string) (contents []string) {
	paths, _ := filepath.Glob(d.path(asideFolder + "/*/" + name))
	for _, path := range paths {
		content, _ := os.ReadFile(path)
		contents = append(contents, string(content))
	}
	return contents
}

func TestInspectGradesTheFiles(t *testing.T) {
	for name, tt := range map[string]struct {
		change func(Dir) error
		want   agentapi.Grade
		kept   string
	}{
		"grown":       {func(d Dir) error { return d.write(incr, []byte("0123456789ab")) }, agentapi.Whole, ""},
		"rewritten":   {func(d Dir) error { return d.write(manifestFile, []byte("file other seq 3 type i\n")) }, agentapi.Whole, ""},
		"cut":         {func(d Dir) error { return os.Truncate(d.path(incr), 4) }, agentapi.Partial, "0123"},
		"older":       {func(d Dir) error { return d.write(manifestFile, []byte("file other seq 1 type i\n")) }, agentapi.Partial, "0123456789"},
		"no records":  {func(d Dir) error { return os.Remove(d.path(checkpointFile)) }, agentapi.Partial, ""},
		"no manifest": {func(d Dir) error { return os.Remove(d.path(manifestFile)) }, agentapi.NoData, "0123456789"},
		"gone":        {func(d Dir) error { return os.RemoveAll(d.path(aofFolder)) }, agentapi.NoData, ""},
		"only a snapshot is left": {func(d Dir) error {
			_ = os.RemoveAll(d.path(aofFolder))
			return d.write(snapshotFile, []byte("REDIS"))
		}, agentapi.Partial, ""},
		"switched to snapshots": {func(d Dir) error {
			_ = d.write(snapshotFile, []byte("REDIS"))
			return d.DropAOF()
		}, agentapi.Whole, ""},
	} {
		d := filled(t)
		must(t, tt.change(d))
		for range 2 { // looking again changes nothing
			held, err := d.Inspect()
			if kept := strings.Join(d.setAsideCopies(incr), ","); err != nil || held.Grade != tt.want || kept != tt.kept {
				t.Errorf("%s: grade %d with %q set aside, %v", name, held.Grade, kept, err)
			}
		}
	}
}

func TestReachFollowsTheFile(t *testing.T) {
	const next = aofFolder + "/next"
	for name, tt := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"the buffer was never written": {nil, 995},
		"grown":                        {map[string]string{incr: "0123456789abcdefg"}, 1002},
		"a rewrite has begun":          {map[string]string{incr: "0123456789abcde", next: "xyz", manifestFile: "file appendonly.aof.2.incr.aof seq 2 type i\nfile next seq 3 type i\n"}, 1003},
		"a rewrite has ended":          {map[string]string{next: "xyz", manifestFile: "file appendonly.aof.2.incr.aof seq 2 type h\nfile next seq 3 type i\n"}, 998},
	} {
		d := filled(t)
		must(t, d.write(aofFolder+"/appendonly.aof.2.base.rdb", []byte("base")))
		// Of 19 bytes, 4 are in the base, 10 in the file, and 5 in the server's buffer.
		mark, ok := d.Landmark(redisadmin.Info{AOF: redisadmin.AOF{Enabled: true, Size: 19, CountsBase: true}, Replication: redisadmin.Replication{Offset: 1000}})
		for file, content := range tt.files {
			must(t, d.write(file, []byte(content)))
		}
		if got := d.Reach(mark); !ok || got != tt.want {
			t.Errorf("%s: the file reaches %d, want %d", name, got, tt.want)
		}
	}
}

func TestDamagedIdentityIsRestoredAndKept(t *testing.T) {
	for _, damaged := range []string{"", nodes[:70], nodes[:len(nodes)-3], "\x00\x00\x00", "junk\n"} {
		d := filled(t)
		must(t, d.write(nodesFile, []byte(damaged)))
		must(t, d.BackUpIdentity())
		table, err := d.Identity()
		if kept := d.setAsideCopies(nodesFile); err != nil || table == nil || table.Self.ID != "a" || len(kept) != 1 || kept[0] != damaged {
			t.Errorf("%q: %+v with %q set aside, %v", damaged, table, kept, err)
		}
	}
}

func TestDemoteGivesTheSlotsToTheSuccessor(t *testing.T) {
	d := filled(t)
	must(t, d.Demote(agentapi.Leader{ID: "b", Epoch: 5}))
	want := "a h:1@2,,shard-id=s myself,slave b 0 0 4 connected\n" +
		"b i:1@2,,shard-id=s master - 0 0 5 connected 0-9 20\nc j:1@2 slave b 0 0 4 connected\nvars currentEpoch 4 lastVoteEpoch 0\n"
	for _, name := range []string{nodesFile, nodesBackup} {
		if got, _ := os.ReadFile(d.path(name)); string(got) != want {
			t.Errorf("%s is\n%s", name, got)
		}
	}
}

func TestInvariant2StartingOverDeletesNothing(t *testing.T) {
	d := filled(t)
	must(t, d.StartOver())
	table, err := d.Identity()
	if table != nil || err != nil || d.AOFPath() != "" || len(d.setAsideCopies(incr)) != 1 || len(d.setAsideCopies(nodesFile)) != 1 {
		t.Errorf("identity %v, %v; set aside: %q", table, err, d.setAsideCopies("*"))
	}
}

// FuzzFiles gives the folder whatever a crash may have left.
func FuzzFiles(f *testing.F) {
	f.Add("file appendonly.aof.2.incr.aof seq 2 type i\n", nodes)
	f.Fuzz(func(t *testing.T, manifest, table string) {
		d := Dir(t.TempDir())
		must(t, os.Mkdir(d.path(aofFolder), 0o750))
		must(t, errors.Join(os.WriteFile(d.path(manifestFile), []byte(manifest), 0o600), os.WriteFile(d.path(nodesFile), []byte(table), 0o600)))
		if mark, _ := d.Landmark(redisadmin.Info{}); d.Reach(mark) < mark.offset {
			t.Errorf("the file reaches %d, short of its landmark %+v", d.Reach(mark), mark)
		}
		before, _ := d.Identity()
		if before == nil || before.Self.ID == "b" || d.Demote(agentapi.Leader{ID: "b", Epoch: 5}) != nil {
			return
		}
		if _, after, err := d.readTable(nodesFile); err != nil || after != nil && after.Self.IsPrimary() {
			t.Errorf("after its demotion the node is %+v, %v", after, err)
		}
	})
}
