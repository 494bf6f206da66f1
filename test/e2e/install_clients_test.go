//go:build e2e && testbed && install

package e2e

import (
	"bufio"
	"bytes"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"
)

// program is a client in another language. It prints a line for each thing that it has done.
type program struct {
	t    testing.TB
	stop func()

	mu         sync.Mutex
	done       int
	lastAt     time.Time
	longestGap time.Duration
}

// startProgram runs a file of testdata, which finds the cluster in its environment.
func (c *cluster) startProgram(interpreter, file string, variables ...string) *program {
	c.t.Helper()
	clients := prepared(c.t, "SLOTKEEPER_CLIENTS")
	cmd := exec.CommandContext(c.t.Context(), clients+"/bin/"+interpreter, "testdata/"+file)
	cmd.Env = append(slices.Clone(variables), "NODE_PATH="+clients+"/node_modules", "PASSWORD="+c.password(),
		"HOST=cache."+c.namespace+".svc", "SENTINEL=cache-sentinel."+c.namespace+".svc")
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	output, err := cmd.StdoutPipe()
	must(c.t, err)
	must(c.t, cmd.Start())
	p := &program{t: c.t}
	var reading sync.WaitGroup
	reading.Go(func() {
		for lines := bufio.NewScanner(output); lines.Scan(); {
			p.noteLine(time.Now())
		}
	})
	p.stop = sync.OnceFunc(func() {
		_ = cmd.Process.Kill() // it may have failed already
		reading.Wait()
		_ = cmd.Wait() // it reports the signal
		if cmd.ProcessState.Exited() {
			c.t.Errorf("%s has ended by itself:\n%s", file, &complaints)
		}
	})
	c.t.Cleanup(p.stop)
	p.awaitMore()
	return p
}

func (p *program) noteLine(now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.done > 0 {
		p.longestGap = max(p.longestGap, now.Sub(p.lastAt))
	}
	p.done++
	p.lastAt = now
}

func (p *program) count() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.done
}

// takeGap returns the longest wait between two lines since the last call.
func (p *program) takeGap() (gap time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	gap, p.longestGap = p.longestGap, 0
	return gap.Round(time.Millisecond)
}

func (p *program) awaitMore() { p.awaitCount(p.count() + 50) }

func (p *program) awaitCount(want int) {
	p.t.Helper()
	eventually(p.t, func() error {
		if done := p.count(); done < want {
			return fmt.Errorf("a client is stuck at %d of %d", done, want)
		}
		return nil
	})
}

// countLost returns how many of the keys PREFIX:0, PREFIX:1 and so on are missing or wrong.
func (c *cluster) countLost(prefix string, from, to int) (lost int) {
	c.t.Helper()
	var keys []string
	for n := from; n < to; n++ {
		keys = append(keys, fmt.Sprint(prefix, ":", n))
	}
	values, err := c.anyClient().MGet(c.ctx, keys...).Result()
	must(c.t, err)
	for i, value := range values {
		if value != strconv.Itoa(from+i) {
			lost++
		}
	}
	return lost
}

func TestInstalledStandaloneServesSentinelClients(t *testing.T) {
	onlyInFull(t)
	installDist(t)
	prepareForNodeFailures(t)
	c := newCluster(t, redis8, standalone+", sentinel: {}, podTemplate: {spec: {"+offSafeNode+"}}")
	c.startLoad().Stop()
	programs := map[string]*program{
		"redis-py": c.startProgram("python", "writer.py"),
		"ioredis":  c.startProgram("node", "writer.js"),
	}
	goRedis := c.failoverClient()
	through := func(name string, crashes int, disrupt func(awaitWrites func())) {
		c.awaitLeased()
		load := c.startWriterWith(goRedis)
		first := map[string]int{}
		for library, p := range programs {
			first[library] = p.count()
			p.takeGap()
		}
		disrupt(func() {
			must(t, load.AwaitWrites(c.ctx))
			for _, p := range programs {
				p.awaitMore()
			}
		})
		c.awaitRecovery()
		t.Logf("%s, go-redis: longest gap %s", name, load.wantOnlyInFlightLost(crashes).LongestGap)
		for library, p := range programs {
			p.awaitMore()
			lost := c.countLost(library, first[library], p.count())
			t.Logf("%s, %s: longest gap %s, %d lost", name, library, p.takeGap(), lost)
			if lost > crashes {
				t.Errorf("%s has lost %d writes", library, lost)
			}
		}
	}
	through("a roll", 0, func(func()) { c.edit("podTemplate: {metadata: {labels: {roll: once}}}") })
	through("a kill", 1, func(awaitWrites func()) {
		c.killServer(c.primary(0))
		awaitWrites()
	})
	through("a lost machine", 1, func(awaitWrites func()) {
		survive(t, []*cluster{c}, outages["power is lost"], []string{c.nodeOf(c.primary(0))}, awaitWrites)
	})
}

func TestInstalledStandaloneLosesNoJobInARoll(t *testing.T) {
	onlyInFull(t)
	installDist(t)
	const jobs = 10000
	c := newCluster(t, valkey9, standalone)
	primary := c.primary(0)
	worker := c.startProgram("node", "jobs.js", fmt.Sprint("JOBS=", jobs))
	c.edit("podTemplate: {metadata: {labels: {roll: once}}}")
	c.awaitFailover(0, primary)
	atHandover := worker.count()
	c.awaitReady()
	worker.awaitCount(jobs)
	eventually(t, func() error {
		if completed, err := c.database(2).ZCard(c.ctx, "bull:jobs:completed").Result(); completed != jobs {
			return fmt.Errorf("%d jobs are completed: %w", completed, err)
		}
		return nil
	})
	t.Logf("the handover came at job %d, and the longest gap was %s", atHandover, worker.takeGap())
	if atHandover == jobs {
		t.Error("the jobs were done before the roll reached the primary")
	}
}
