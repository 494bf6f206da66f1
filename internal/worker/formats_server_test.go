//go:build servers

package worker_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/slotkeeper/slotkeeper/internal/worker"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

// restoreAsOperator restores as the operator does: with a server, if the first attempt asks for one.
func restoreAsOperator(t *testing.T, w *worker.Worker) workerapi.Result {
	result := w.Run(t.Context())
	if result.NeedsServer {
		w.UsesServer = true
		result = w.Run(t.Context())
	}
	return result
}

func TestOnServerEveryKeyComesBackThroughAServer(t *testing.T) {
	t.Parallel()
	source := formedCluster(t, 2, 0)
	target := formedCluster(t, 3, 0)
	must(t, witness.StoreVariety(t.Context(), source.Client()))
	must(t, witness.Everywhere().Store(t.Context(), source.Client()))
	// Redis 8.8 has arrays, which package rdb does not know.
	hasArray := source.Client().Do(t.Context(), "ARSET", "array", 3, "third").Err() == nil
	if version := servers.Engine(t); hasArray != (version.Product == redisadmin.Redis && version.AtLeast(8, 8)) {
		t.Fatalf("on %s, whether there is an array is %t", version, hasArray)
	}
	want := contentsOf(t, source.Client())
	taker := source.NewWorker(t, workerapi.Task{Verb: workerapi.Take, Storage: onVolume})
	taken := succeed(t, taker)
	for _, server := range source.Servers() {
		if files := filesIn(server.Dir); strings.Contains(files, ".rdb") {
			t.Errorf("the backup left the node with %s", files)
		}
	}

	live := target.NewWorker(t, restoreFromServer(source.Shards[0][0].Addr))
	for _, w := range []*worker.Worker{restorer(t, target, taker), live} {
		if first := w.Run(t.Context()); first.NeedsServer != hasArray {
			t.Errorf("with no server, the result is %+v", first)
		}
		w.UsesServer = true
		if !servers.Engine(t).AtLeast(7, 0) {
			wantFailure(t, w, workerapi.FormatTooNew, "use an image as new as the source's")
			continue
		}
		if restored := succeed(t, w); restored.Keys != taken.Keys {
			t.Errorf("%d keys were taken and %d restored", taken.Keys, restored.Keys)
		}
		must(t, contentsOf(t, target.Client()).Compare(want))
		if left := filesIn(filepath.Join(w.Root, workerapi.SpoolDir)); left != "" {
			t.Errorf("%s is left on the pod's disk", left)
		}
	}
}

// rdbFile returns a file of version 9, which every engine reads, with some records and no checksum.
func rdbFile(records string) []byte {
	return []byte("REDIS0009" + records + "\xff\x00\x00\x00\x00\x00\x00\x00\x00")
}

// jsonKey is the key doc, with a value of the module type ReJSON-RL.
const jsonKey = "\x07\x03doc\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03\x05\x02{}\x00"

func TestOnServerRefusalNamesItsCause(t *testing.T) {
	t.Parallel()
	target := formedCluster(t, 1, 0)
	for name, tt := range map[string]struct {
		records    string
		usesServer bool
		reason     workerapi.Reason
		says       string
	}{
		"a module's type": {
			records: jsonKey,
			reason:  workerapi.ModuleMissing,
			says:    `key "doc" needs the JSON module \(type ReJSON-RL\).* spec.modules to Bundled`,
		},
		"a module's type, read by a server": {
			records:    jsonKey,
			usesServer: true,
			reason:     workerapi.ModuleMissing,
			says:       `ReJSON-RL.* spec.modules to Bundled`,
		},
		"a zipmap that miscounts its fields": {
			records: "\x09\x01h\x07\xff\x01f\x01\x00v\xff",
			reason:  workerapi.BackupDamaged,
			says:    `value of key "h" malformed`,
		},
		"a type that nobody knows": {
			records: "\x63\x01k\x00",
			reason:  workerapi.FormatTooNew,
			says:    `cannot read it.*se an image as new as the source's`,
		},
		"another database, read by a server": {
			records:    "\xfe\x02\x00\x01k\x01v",
			usesServer: true,
			reason:     workerapi.OtherDatabases,
			says:       "keys in db2",
		},
		"the idle times of Redis Enterprise": {records: "\x6b\x40\x43\x00\x01k\x01v"},
	} {
		if tt.usesServer && !servers.Engine(t).AtLeast(7, 0) {
			tt.reason, tt.says = workerapi.FormatTooNew, "cannot read it"
		}
		w := target.NewWorker(t, restoreFromVolume("dump.rdb"))
		w.UsesServer = tt.usesServer
		must(t, os.WriteFile(folderOf(w), rdbFile(tt.records), 0o600))
		result := restoreAsOperator(t, w)
		if result.Reason != tt.reason || !regexp.MustCompile(tt.says).MatchString(result.Message) {
			t.Errorf("%s: got %s: %s", name, result.Reason, result.Message)
		}
		if tt.reason == "" && target.Shards[0][0].Must("GET", "k") != "v" {
			t.Errorf("%s: the key has another value", name)
		}
	}
}

func TestOnServerModuleDataWithoutKeysIsReported(t *testing.T) {
	t.Parallel()
	w := formedCluster(t, 1, 0).NewWorker(t, restoreFromVolume("dump.rdb"))
	must(t, os.WriteFile(folderOf(w), rdbFile("\xf7\x01\x02\x02\x05\x01x\x00"), 0o600))
	if !succeed(t, w).ModuleData {
		t.Error("the result does not say that data was left out")
	}
}

var rdbFolder = flag.String("rdb-folder", "testdata/format-1", "a folder of RDB files, to restore each of them")

// Each file must give the data that the server itself loads from it, or a message that is true of the file.
func TestOnServerFilesRestoreAsTheServerLoadsThem(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob(filepath.Join(*rdbFolder, "*.rdb"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("there is no RDB file in %s: %v", *rdbFolder, err)
	}
	target := servers.NewCluster(t, 1, 0, servers.AllowDebug(t)...)
	target.Converge()
	outcomes := map[string]int{}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			content, err := os.ReadFile(path)
			must(t, err)
			w := target.NewWorker(t, restoreFromVolume("dump.rdb"))
			must(t, os.WriteFile(folderOf(w), content, 0o600))
			result := restoreAsOperator(t, w)
			own, complaint := servers.StartFrom(t, content, servers.AllowDebug(t)...)
			outcome, err := compareWithServer(result, target.Shards[0][0], own, complaint)
			if err != nil {
				t.Errorf("%v: %+v", err, result)
			}
			t.Log(outcome, result.Message)
			outcomes[outcome]++
		})
	}
	t.Logf("%s, %d files: %v", servers.Engine(t), len(paths), outcomes)
}

// complaints has, for each reason of a refusal, what the log of a server that fails on the same file must match.
var complaints = map[workerapi.Reason]*regexp.Regexp{
	workerapi.FormatTooNew:   regexp.MustCompile(`RDB format version|Wrong signature|(Unknown|encoding|object) type`),
	workerapi.ModuleMissing:  regexp.MustCompile(`module data`),
	workerapi.BackupDamaged:  regexp.MustCompile(`Internal error in RDB reading|Short read|Wrong RDB checksum`),
	workerapi.OtherDatabases: regexp.MustCompile(`RDB format version|module data`), // it stopped before those keys
}

// compareWithServer checks the result of a restore against a server that was started from the same file. If that
// server is nil, complaint is its log.
func compareWithServer(
	result workerapi.Result, restored, own *servers.Server, complaint string,
) (outcome string, err error) {
	switch {
	case own != nil && result.Reason == "":
		if restored.Must("DEBUG", "DIGEST") != own.Must("DEBUG", "DIGEST") {
			err = errors.New("the data differs")
		}
		return "same", err
	case own != nil:
		info, _ := redisadmin.ParseInfo(own.Must("INFO")) // it has answered, so it is a server
		if result.Reason != workerapi.OtherDatabases || len(info.OtherDatabases) == 0 {
			err = errors.New("the server loads what was refused")
		}
		return string(result.Reason), err
	case result.Reason == "":
		// Only the file as a whole is beyond the server: for a module's own data, a record of idle times,
		// or a version in a file with no keys.
		hasIdleTimes := regexp.MustCompile(`type:? 107`).MatchString(complaint)
		if !result.ModuleData && !hasIdleTimes && result.Keys > 0 {
			err = fmt.Errorf("nothing explains why the server fails:\n%s", complaint)
		}
		return "restored, though the server refuses it", err
	default:
		if matches := complaints[result.Reason]; matches == nil || !matches.MatchString(complaint) {
			err = fmt.Errorf("the server has another complaint:\n%s", complaint)
		}
		return string(result.Reason), err
	}
}
