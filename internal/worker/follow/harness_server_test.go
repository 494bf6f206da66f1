//go:build servers

package follow_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/worker"
	"github.com/slotkeeper/slotkeeper/internal/worker/follow"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startSource runs a standalone server that begins a snapshot at once.
func startSource(t *testing.T, args ...string) *servers.Server {
	t.Helper()
	return servers.Start(t, append(args, "--repl-diskless-sync-delay", "0", "--repl-backlog-size", "1mb")...)
}

func formedCluster(t *testing.T, shards, replicas int) *servers.Cluster {
	t.Helper()
	c := servers.NewCluster(t, shards, replicas)
	c.Converge()
	return c
}

func workerFor(t *testing.T, target *servers.Cluster, source string) *worker.Worker {
	t.Helper()
	return target.NewWorker(t, workerapi.Task{Verb: workerapi.Follow, Server: &v1.Server{Address: source}})
}

func setPassword(t *testing.T, w *worker.Worker, password string) {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(w.Root, workerapi.SecretDir, workerapi.PasswordFile), []byte(password), 0o600))
}

// running is a Follower that runs until it is stopped, or its test ends.
type running struct {
	*follow.Follower
	t    *testing.T
	stop func()
}

func run(t *testing.T, f *follow.Follower) running {
	ctx, cancel := context.WithCancel(t.Context())
	var group sync.WaitGroup
	group.Go(func() { f.Run(ctx) })
	r := running{Follower: f, t: t, stop: func() {
		cancel()
		group.Wait()
	}}
	t.Cleanup(r.stop)
	return r
}

func (r running) await(what string, holds func(workerapi.Report) bool) workerapi.Report {
	r.t.Helper()
	var report workerapi.Report
	must(r.t, witness.Await(r.t.Context(), patience, func() error {
		if report = r.Report(); !holds(report) {
			return fmt.Errorf("want %s, got %+v", what, report)
		}
		return nil
	}))
	return report
}

// awaitSynced waits until the report says that the target has every write up to now.
func (r running) awaitSynced() workerapi.Report {
	r.t.Helper()
	began := time.Now()
	return r.await("every write", func(report workerapi.Report) bool {
		return report.HasCopy && report.Lag < time.Since(began)-10*time.Millisecond
	})
}

func (r running) awaitProblem(reason workerapi.Reason, says string) workerapi.Report {
	r.t.Helper()
	return r.await(string(reason)+": "+says, func(report workerapi.Report) bool {
		return report.Reason == reason && strings.Contains(report.Message, says)
	})
}

// wantSame checks what the report claims: once it says so, and with no further wait, the two must be equal.
func (r running) wantSame(source, target redis.UniversalClient) workerapi.Report {
	r.t.Helper()
	report := r.awaitSynced()
	wantSame(r.t, source, target)
	return report
}

func wantSame(t *testing.T, source, target redis.UniversalClient) {
	t.Helper()
	want, err := witness.ReadContents(t.Context(), source)
	must(t, err)
	got, err := witness.ReadContents(t.Context(), target)
	must(t, err)
	maps.DeleteFunc(got, func(name, _ string) bool { return strings.Contains(name, workerapi.RecordPrefix) })
	must(t, got.Compare(want))
}

func (r running) compare(repair bool) workerapi.Comparison {
	r.t.Helper()
	result := r.Compare(workerapi.CompareRequest{Start: true, Repair: repair})
	must(r.t, witness.Await(r.t.Context(), patience, func() error {
		if result = r.Compare(workerapi.CompareRequest{}); !result.Done {
			return errors.New("the comparison goes on")
		}
		return nil
	}))
	if result.Failure != "" {
		r.t.Fatal(result.Failure)
	}
	return result
}

func startCounting(t *testing.T, client redis.UniversalClient) *witness.Counters {
	counters := witness.StartCounters(t.Context(), client)
	t.Cleanup(func() { counters.Stop() })
	return counters
}

func fullSyncs(t *testing.T, s *servers.Server) int64 {
	t.Helper()
	return redisadmin.ParseFields(s.Must("INFO", "stats")).Int("sync_full")
}

// startReplica returns once the replica is linked. It announces its own address, which is not the one it dials from.
func startReplica(t *testing.T, primary *servers.Server) *servers.Server {
	t.Helper()
	replica := startSource(t)
	own, _, _ := net.SplitHostPort(replica.Addr)
	host, port, _ := net.SplitHostPort(primary.Addr)
	replica.Must("CONFIG", "SET", "replica-announce-ip", own)
	replica.Must("REPLICAOF", host, port)
	must(t, witness.Await(t.Context(), patience, func() error {
		if !strings.Contains(replica.Must("INFO", "replication"), "master_link_status:up") {
			return errors.New("the replica is not linked")
		}
		return nil
	}))
	return replica
}
