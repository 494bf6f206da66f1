package datadir

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

const (
	base     = aofFolder + "/appendonly.aof.2.base.rdb"
	incr     = aofFolder + "/appendonly.aof.2.incr.aof"
	manifest = "file appendonly.aof.2.base.rdb seq 2 type b\nfile appendonly.aof.2.incr.aof seq 2 type i\n"
	nodes    = "a h:1@2,,shard-id=s myself,master - 0 0 4 connected 0-9 20 [3->-x]\n" +
		"b i:1@2,,shard-id=s slave a 0 0 4 connected\n" +
		"c j:1@2 slave a 0 0 4 connected\n" +
		"vars currentEpoch 4 lastVoteEpoch 0\n"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// snapshot returns an RDB file that says when it was made, and how many keys it has.
func snapshot(madeAt int64, keys int) []byte {
	seconds := strconv.FormatInt(madeAt, 10)
	return fmt.Appendf(nil, "REDIS0010\xfa\x05ctime%c%s\xfe\x00\xfb%c\x00", len(seconds), seconds, keys)
}

// recordKeys notes that the files hold so many keys, as an agent would.
func recordKeys(t *testing.T, d Dir, keys int64) {
	t.Helper()
	recorder := d.NewRecorder()
	recorder.MeasureAOF()
	node := &redisadmin.Node{Info: redisadmin.Info{Keys: keys, AOF: redisadmin.AOF{Enabled: true}}}
	held := agentapi.Copy{Grade: agentapi.Whole, ReplID: "h", Offset: 7, At: time.Now()}
	must(t, recorder.Record(node, held, 0))
}

// filled returns a folder whose AOF files hold 50 keys.
func filled(t *testing.T) Dir {
	t.Helper()
	d := Dir(t.TempDir())
	must(t, d.write(nodesFile, []byte(nodes)))
	must(t, d.write(manifestFile, []byte(manifest)))
	must(t, d.write(base, []byte("base")))
	must(t, d.write(incr, []byte("0123456789")))
	recordKeys(t, d, 50)
	return d
}

// setAsideCopies returns the content of the named file in each set-aside folder, oldest first.
func (d Dir) setAsideCopies(name string) (contents []string) {
	paths, _ := filepath.Glob(d.path(asideFolder + "/*/" + name))
	for _, path := range paths {
		content, _ := os.ReadFile(path)
		contents = append(contents, string(content))
	}
	return contents
}

func TestReachFollowsTheFile(t *testing.T) {
	const next = aofFolder + "/next"
	for name, tt := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"the buffer was never written": {want: 995},
		"grown":                        {files: map[string]string{incr: "0123456789abcdefg"}, want: 1002},
		"a rewrite has begun": {
			files: map[string]string{
				incr:         "0123456789abcde",
				next:         "xyz",
				manifestFile: "file appendonly.aof.2.incr.aof seq 2 type i\nfile next seq 3 type i\n",
			},
			want: 1003,
		},
		"a rewrite has ended": {
			files: map[string]string{
				next:         "xyz",
				manifestFile: "file appendonly.aof.2.incr.aof seq 2 type h\nfile next seq 3 type i\n",
			},
			want: 998,
		},
	} {
		d := filled(t)
		// Of 19 bytes, 4 are in the base, 10 in the file, and 5 in the server's buffer.
		anchor, ok := d.OffsetAnchor(redisadmin.Info{
			AOF:         redisadmin.AOF{Enabled: true, Size: 19, CountsBase: true},
			Replication: redisadmin.Replication{Offset: 1000},
		})
		for file, content := range tt.files {
			must(t, d.write(file, []byte(content)))
		}
		if got := d.DurableOffset(anchor); !ok || got != tt.want {
			t.Errorf("%s: the file reaches %d, want %d", name, got, tt.want)
		}
	}
}

func TestDamagedIdentityIsRestoredAndKept(t *testing.T) {
	older := []string{
		strings.Replace(nodes, "currentEpoch 4", "currentEpoch 3", 1),
		strings.Replace(nodes, "master - 0 0 4 connected 0-9 20 [3->-x]", "slave b 0 0 4 connected", 1),
	}
	for _, damaged := range append(older, "", nodes[:70], nodes[:len(nodes)-3], "\x00\x00\x00", "junk\n") {
		d := filled(t)
		must(t, d.write(nodesFile, []byte(damaged)))
		if !slices.Contains(older, damaged) { // a running server never writes an older one
			must(t, d.backUpNodesConf())
		}
		table, err := d.RecoverNodeTable()
		kept := d.setAsideCopies(nodesFile)
		isRestored := table != nil && table.Self.ID == "a"
		if err != nil || !isRestored || !slices.Equal(kept, []string{damaged}) {
			t.Errorf("%q: %+v with %q set aside, %v", damaged, table, kept, err)
		}
	}
}

func TestDemoteGivesTheSlotsToTheSuccessor(t *testing.T) {
	d := filled(t)
	must(t, d.Demote(agentapi.Primary{ID: "b", Epoch: 5}))
	want := "a h:1@2,,shard-id=s myself,slave b 0 0 4 connected\n" +
		"b i:1@2,,shard-id=s master - 0 0 5 connected 0-9 20\n" +
		"c j:1@2 slave b 0 0 4 connected\n" +
		"vars currentEpoch 4 lastVoteEpoch 0\n"
	for _, name := range []string{nodesFile, nodesBackup} {
		if got, _ := os.ReadFile(d.path(name)); string(got) != want {
			t.Errorf("%s is\n%s", name, got)
		}
	}
}

func TestInvariant2StartingOverDeletesNothing(t *testing.T) {
	d := filled(t)
	must(t, d.StartOver("a test"))
	table, err := d.RecoverNodeTable()
	isNewNode := table == nil && d.AOFPath() == ""
	isSetAside := len(d.setAsideCopies(incr)) == 1 && len(d.setAsideCopies(nodesFile)) == 1
	if err != nil || !isNewNode || !isSetAside {
		t.Errorf("identity %v, %v; set aside: %q", table, err, d.setAsideCopies("*"))
	}
}

// FuzzFiles gives the folder whatever a crash may have left.
func FuzzFiles(f *testing.F) {
	f.Add("file appendonly.aof.2.incr.aof seq 2 type i\n", nodes)
	f.Fuzz(func(t *testing.T, manifestText, nodesText string) {
		d := Dir(t.TempDir())
		must(t, os.Mkdir(d.path(aofFolder), 0o750))
		must(t, os.WriteFile(d.path(manifestFile), []byte(manifestText), 0o600))
		must(t, os.WriteFile(d.path(nodesFile), []byte(nodesText), 0o600))
		anchor, _ := d.OffsetAnchor(redisadmin.Info{})
		if offset := d.DurableOffset(anchor); offset < anchor.offset {
			t.Errorf("the file reaches %d, short of its anchor %+v", offset, anchor)
		}
		must(t, d.CorrectNodesConf(redisadmin.Engine{}))
		before, _ := d.RecoverNodeTable() // only a node that has an identity can be demoted
		if before == nil || before.Self.ID == "b" {
			return
		}
		if err := d.Demote(agentapi.Primary{ID: "b", Epoch: 5}); err != nil {
			return
		}
		after, err := d.readNodesConf(nodesFile)
		must(t, err)
		if after != nil && after.table.Self.IsPrimary() {
			t.Errorf("after its demotion the node is %+v", after.table)
		}
	})
}
