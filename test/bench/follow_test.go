//go:build servers

package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"testing"
	"time"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/worker/follow"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/test/servers"
	"github.com/slotkeeper/slotkeeper/test/witness"
)

const writesPerPipeline = 1000

// pipelines returns SETs of 100 bytes to 100,000 keys, encoded beforehand so that the client takes little of the cores.
func pipelines(expire bool) (all [][]byte) {
	words, options := 3, ""
	if expire {
		words, options = 5, "$2\r\nEX\r\n$4\r\n3600\r\n"
	}
	for first := 0; first < 100_000; first += writesPerPipeline {
		var pipeline bytes.Buffer
		for i := range writesPerPipeline {
			fmt.Fprintf(&pipeline, "*%d\r\n$3\r\nSET\r\n$10\r\nkey:%06d\r\n$100\r\n%0100d\r\n%s",
				words, first+i, first+i, options)
		}
		all = append(all, pipeline.Bytes())
	}
	return all
}

// load is a client of a source.
type load struct {
	source    *servers.Server
	pipelines [][]byte
}

// write sends SETs at a rate or, with zero, as fast as it can. It calls between after each pipeline.
func (l load) write(b *testing.B, writes int, perSecond float64, between func()) {
	conn, err := new(net.Dialer).DialContext(b.Context(), "tcp", l.source.Addr)
	must(b, err)
	defer conn.Close()
	replies := make([]byte, writesPerPipeline*len("+OK\r\n"))
	began := time.Now()
	for i := range writes / writesPerPipeline {
		if perSecond > 0 {
			due := time.Duration(float64(i*writesPerPipeline) / perSecond * float64(time.Second))
			time.Sleep(due - time.Since(began))
		}
		_, writeErr := conn.Write(l.pipelines[i%len(l.pipelines)])
		_, readErr := io.ReadFull(conn, replies)
		must(b, errors.Join(writeErr, readErr))
		between()
	}
}

// sustainedRate writes flat out, and counts until the source's replica has acknowledged everything.
func (l load) sustainedRate(b *testing.B) float64 {
	const writes = 3 * million
	awaitReplica := func() {
		conn := l.source.Conn()
		defer func() { _ = conn.Close() }()
		conn.Set(b.Context(), "last", 1, 0)
		if replicas, err := conn.Do(b.Context(), "WAIT", 1, 50_000).Int(); replicas != 1 {
			b.Fatalf("the replica does not catch up: %v", err)
		}
	}
	awaitReplica()
	began := time.Now()
	l.write(b, writes, 0, func() {})
	awaitReplica()
	return writes / time.Since(began).Seconds()
}

// BenchmarkFollow has a replica and then a worker follow one standalone source. Each writes to one server with an AOF.
func BenchmarkFollow(b *testing.B) {
	followers := map[string]func(*testing.B, *servers.Server) *follow.Follower{
		"standalone": func(b *testing.B, source *servers.Server) *follow.Follower {
			return servers.NewFollower(source, servers.Start(b, "--appendonly", "yes"))
		},
		"cluster": func(b *testing.B, source *servers.Server) *follow.Follower {
			target := servers.NewCluster(b, 1, 0)
			target.Converge()
			task := workerapi.Task{Verb: workerapi.Follow, Server: &v1.Server{Address: source.Addr}}
			return target.NewWorker(b, task).NewFollower()
		},
	}
	for _, target := range []string{"standalone", "cluster"} {
		for _, options := range []string{"plain", "expiring"} {
			b.Run(target+"/"+options, func(b *testing.B) {
				source := servers.Start(b,
					"--repl-diskless-sync-delay", "0", "--client-output-buffer-limit", "replica 0 0 0")
				measureFollowing(b, load{source, pipelines(options == "expiring")}, followers[target])
			})
		}
	}
}

func measureFollowing(b *testing.B, l load, newFollower func(*testing.B, *servers.Server) *follow.Follower) {
	host, port, _ := net.SplitHostPort(l.source.Addr)
	replica := servers.Start(b, "--replicaof", host, port, "--appendonly", "yes")
	native := l.sustainedRate(b)
	replica.Kill()

	follower := newFollower(b, l.source)
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	go follower.Run(ctx)
	awaitNoLag := func() {
		err := witness.Await(ctx, time.Minute, func() error {
			if report := follower.Report(); !report.HasCopy || report.Lag > 250*time.Millisecond {
				return fmt.Errorf("%+v", report)
			}
			return nil
		})
		must(b, err)
	}
	awaitNoLag()
	own := l.sustainedRate(b)
	longestLag := func(perSecond float64) (longest time.Duration) {
		const seconds = 20
		awaitNoLag()
		l.write(b, int(seconds*perSecond), perSecond, func() { longest = max(longest, follower.Report().Lag) })
		return longest
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(native, "writes/s-replica")
	b.ReportMetric(own/native, "worker/replica")
	b.ReportMetric(longestLag(native/4).Seconds(), "s-lag-at-a-quarter")
	b.ReportMetric(longestLag(native/2).Seconds(), "s-lag-at-half")
}
