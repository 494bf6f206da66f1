//go:build servers

package worker_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/worker"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

var onVolume = &v1.Storage{VolumeClaim: &v1.VolumeClaim{}}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// formedCluster starts a cluster, and waits until its nodes agree.
func formedCluster(t *testing.T, shards, replicas int) *servers.Cluster {
	t.Helper()
	c := servers.NewCluster(t, shards, replicas)
	c.Converge()
	return c
}

func restoreFromVolume(path string) workerapi.Task {
	return workerapi.Task{Verb: workerapi.Restore, Storage: onVolume, Path: path}
}

func restoreFromServer(addr string) workerapi.Task {
	return workerapi.Task{Verb: workerapi.Restore, Server: &v1.Server{Address: addr}}
}

func wantFailure(t *testing.T, w *worker.Worker, reason workerapi.Reason, says string) {
	t.Helper()
	result := w.Run(t.Context())
	if result.Reason != reason || !strings.Contains(result.Message, says) {
		t.Errorf("got %s: %s; want %s: %s", result.Reason, result.Message, reason, says)
	}
}

func succeed(t *testing.T, w *worker.Worker) workerapi.Result {
	t.Helper()
	result := w.Run(t.Context())
	if result.Reason != "" {
		t.Fatalf("%s: %s: %s", w.Verb, result.Reason, result.Message)
	}
	return result
}

// restorer returns a worker that restores the backup which taker has taken.
func restorer(t *testing.T, into *servers.Cluster, taker *worker.Worker) *worker.Worker {
	task := workerapi.Task{Verb: workerapi.Restore, Storage: taker.Storage, Path: taker.Path, Snapshots: true}
	w := into.NewWorker(t, task)
	w.Root = taker.Root
	return w
}

func setSecret(t *testing.T, w *worker.Worker, name, value string) {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(w.Root, workerapi.SecretDir, name), []byte(value+"\n"), 0o600))
}

// useS3 points a worker at a new server, and returns the folder in which its backup will lie.
func useS3(t *testing.T, w *worker.Worker) string {
	endpoint, bucket := servers.StartS3(t)
	w.Storage = &v1.Storage{S3: &v1.S3{
		Endpoint:   endpoint,
		Bucket:     servers.S3Bucket,
		Prefix:     "/a b/ü$(X)/",
		SecretName: "given",
	}}
	setSecret(t, w, workerapi.AccessKeyFile, servers.S3AccessKey)
	setSecret(t, w, workerapi.SecretKeyFile, servers.S3SecretKey)
	return filepath.Join(bucket, w.Storage.S3.Prefix, w.Path)
}

// folderOf returns where a worker's path is on its volume.
func folderOf(w *worker.Worker) string { return filepath.Join(w.Root, workerapi.StorageDir, w.Path) }

func contentsOf(t *testing.T, client redis.UniversalClient) witness.Contents {
	t.Helper()
	contents, err := witness.ReadContents(t.Context(), client)
	must(t, err)
	return contents
}

// filesIn returns the names in a folder, sorted and separated by spaces.
func filesIn(folder string) string {
	names, _ := filepath.Glob(folder + "/*") // only a malformed pattern is an error
	return strings.ReplaceAll(strings.Join(names, " "), folder+"/", "")
}

func TestOnServerEveryKeyComesBack(t *testing.T) {
	t.Parallel()
	source := formedCluster(t, 3, 0)
	target := formedCluster(t, 2, 1)
	must(t, witness.StoreVariety(t.Context(), source.Client()))
	must(t, witness.Everywhere().Store(t.Context(), source.Client()))
	noise := make([]byte, 17<<20)                  // more than one part of an upload
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // it never fails
	must(t, source.Client().Set(t.Context(), "noise", noise, 0).Err())
	want := contentsOf(t, source.Client())

	for name, useStore := range map[string]func(*testing.T, *worker.Worker) (folder string){
		"s3":     useS3,
		"volume": func(_ *testing.T, w *worker.Worker) string { return folderOf(w) },
	} {
		t.Run(name, func(t *testing.T) {
			taker := source.NewWorker(t, workerapi.Task{Verb: workerapi.Take, Storage: onVolume, Path: "shop/cache/1"})
			folder := useStore(t, taker)
			taken := succeed(t, taker)
			must(t, target.Client().Set(t.Context(), "left by an earlier attempt", 1, 0).Err())
			restored := succeed(t, restorer(t, target, taker))
			must(t, contentsOf(t, target.Client()).Compare(want))
			wantKeys := int64(len(want) - 1) // one entry is for the function, and is no key
			if taken.Keys != wantKeys || restored.Keys != wantKeys {
				t.Errorf("%d keys were taken and %d restored of %d", taken.Keys, restored.Keys, wantKeys)
			}
			if files := filesIn(folder); files != "manifest.json shard-0.rdb shard-1.rdb shard-2.rdb" {
				t.Errorf("the backup consists of %s", files)
			}
			primary, _, replica := target.Roles(0)
			hasAllKeys := replica.Must("DBSIZE") == primary.Must("DBSIZE")
			hasSaved := strings.Contains(filesIn(replica.Dir), "dump.rdb")
			if !hasAllKeys || !hasSaved {
				t.Error("the restore ended before a replica had saved the data")
			}

			must(t, os.WriteFile(folder+"/notes.txt", nil, 0o600))
			taker.Verb = workerapi.Discard
			succeed(t, taker)
			if filesIn(folder) != "notes.txt" {
				t.Errorf("discarding left %q", filesIn(folder))
			}
		})
	}
}

func TestOnServerBackupIsOnePointInTime(t *testing.T) {
	t.Parallel()
	source := formedCluster(t, 3, 0)
	target := formedCluster(t, 1, 0)
	writer := witness.StartWriter(t.Context(), source.Client(), 0)
	defer writer.Stop()
	for range 4 {
		must(t, writer.AwaitWrites(t.Context()))
		before := writer.Record()
		taker := source.NewWorker(t, workerapi.Task{Verb: workerapi.Take, Storage: onVolume})
		succeed(t, taker)
		must(t, writer.AwaitWrites(t.Context()))
		after := writer.Record()
		held := int(succeed(t, restorer(t, target, taker)).Keys)
		missing, err := after.Lost(t.Context(), target.Client())
		must(t, err)
		hasEarlierWrites := held >= before.Acknowledged
		lacksOnlyTheLast := len(missing) == after.Acknowledged-held && missing[0] == held
		if !hasEarlierWrites || !lacksOnlyTheLast || after.Errors > 0 {
			t.Fatalf("%d keys are not a prefix of %s: missing %.60s", held, after, fmt.Sprint(missing))
		}
	}
}

// The fixture is never written again: every release must restore it.
func TestOnServerFormat1Restores(t *testing.T) {
	t.Parallel()
	target := formedCluster(t, 2, 0)
	w := target.NewWorker(t, restoreFromVolume("old"))
	must(t, os.CopyFS(folderOf(w), os.DirFS("testdata/format-1")))
	if !servers.Engine(t).AtLeast(7, 0) { // which wrote it
		wantFailure(t, w, workerapi.FormatTooNew, "it has RDB version 10, and redis-6.2")
		return
	}
	succeed(t, w)
	text, err := os.ReadFile("testdata/format-1.json")
	must(t, err)
	var want witness.Contents
	must(t, json.Unmarshal(text, &want))
	must(t, contentsOf(t, target.Client()).Compare(want))
}

// save writes dump.rdb, once the server has reaped the child process that sent the last snapshot.
func save(t *testing.T, server *servers.Server) {
	t.Helper()
	must(t, witness.Await(t.Context(), time.Minute, func() error {
		if !strings.Contains(server.Must("INFO"), "rdb_bgsave_in_progress:0") {
			return errors.New("a snapshot is being made")
		}
		return nil
	}))
	server.Must("SAVE")
}

func TestOnServerOutsideDataMovesIn(t *testing.T) {
	t.Parallel()
	target := formedCluster(t, 3, 0)
	cluster := formedCluster(t, 2, 1)
	standalone := servers.Start(t, "--repl-diskless-sync-delay", "1")
	for _, server := range cluster.Servers() {
		// With this delay, which is the default, the snapshot goes by way of the disk.
		server.Must("CONFIG", "SET", "repl-diskless-sync-delay", "5")
	}
	_, _, replica := cluster.Roles(1)
	for addr, client := range map[string]redis.UniversalClient{
		standalone.Addr: standalone.Client,
		replica.Addr:    cluster.Client(),
	} {
		must(t, witness.StoreVariety(t.Context(), client))
		must(t, client.Set(t.Context(), addr, 1, 0).Err())
		succeed(t, target.NewWorker(t, restoreFromServer(addr)))
		must(t, contentsOf(t, target.Client()).Compare(contentsOf(t, client)))
	}

	file := target.NewWorker(t, restoreFromVolume("/dump.rdb"))
	must(t, os.Symlink(standalone.Dir+"/dump.rdb", folderOf(file)))
	// This policy adds an LFU record to each key in the file.
	standalone.Must("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu")
	save(t, standalone)
	succeed(t, file)
	must(t, contentsOf(t, target.Client()).Compare(contentsOf(t, standalone.Client)))

	live := target.NewWorker(t, restoreFromServer(standalone.Addr))
	live.Server.Username = "mover"
	standalone.Must("ACL", "SETUSER", "mover", "on", ">right", "+info", "+psync", "+replconf")
	wantFailure(t, live, workerapi.AccessDenied, "WRONGPASS")
	setSecret(t, live, workerapi.PasswordFile, "right")
	succeed(t, live)
	standalone.Must("COPY", "7", "7", "DB", "3")
	save(t, standalone)
	wantFailure(t, live, workerapi.OtherDatabases, "keys in db3")
	wantFailure(t, file, workerapi.OtherDatabases, "keys in db3")
}
