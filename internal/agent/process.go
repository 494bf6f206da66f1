package agent

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/slotkeeper/slotkeeper/internal/redisconf"
)

// process is a running server.
type process struct {
	cmd *exec.Cmd
	log logTail
	// ended is closed once the server and its children are gone, and all its output has been read.
	ended chan struct{}
}

// start runs a server. The configuration goes through standard input, because it holds a password.
func (e engine) start(config redisconf.Config, output io.Writer) (*process, error) {
	logs, logWriter, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer logWriter.Close()
	p := &process{cmd: exec.Command(e.path, "-"), ended: make(chan struct{})} //nolint:noctx // it must outlive a cancelled context, to stop in order
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr = strings.NewReader(config.Render()), logWriter, logWriter
	startInOwnGroup(p.cmd)
	if err := p.cmd.Start(); err != nil {
		_ = logs.Close()
		return nil, fmt.Errorf("start the server: %w", err)
	}
	var reading sync.WaitGroup
	reading.Go(func() {
		defer logs.Close()
		p.log.follow(logs, output)
	})
	go func() {
		_ = p.cmd.Wait() // failure reports the outcome
		// A child that is saving holds the server's connections open, and hides its end from the replicas.
		endGroup(p.cmd.Process.Pid)
		reading.Wait()
		close(p.ended)
	}()
	return p, nil
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	<-p.ended
}

// failure says why a server that has ended did so.
func (p *process) failure() error {
	if !p.cmd.ProcessState.Exited() {
		return fmt.Errorf("the server ended by %s", p.cmd.ProcessState)
	}
	return fmt.Errorf("the server ended: %s", p.lastWords())
}

func (p *process) lastWords() string {
	for _, telling := range []*regexp.Regexp{newerFormat, moduleFailure, tlsFailure, anyLine} {
		if line := p.log.find(telling); line != "" {
			return line
		}
	}
	return p.cmd.ProcessState.String()
}

// What the engines write in their logs.
var (
	linePrefix    = regexp.MustCompile(`^\d+:[MSCX] \d+ \w+ \d+ [\d:.]+ . `)
	anyLine       = regexp.MustCompile(`\S`)
	newerFormat   = regexp.MustCompile(`Can't handle RDB format version|Wrong signature trying to load DB|Unknown command .* reading the append only file|contains (AUX )?module data`)
	moduleFailure = regexp.MustCompile(`Module .* (failed to load|initialization failed)`)
	tlsFailure    = regexp.MustCompile(`Invalid tls-protocols|Failed to configure cipher`)
	syncFailure   = regexp.MustCompile(newerFormat.String() + `|No space left on device`)
	damagedNodes  = regexp.MustCompile(`corrupted cluster config file`)
	damagedData   = regexp.MustCompile(`Bad file format reading the append only|Unexpected end of file reading the append only|` +
		`Invalid AOF manifest|FATAL AOF MANIFEST|append log file .* doesn't exist|is not the last file|` +
		`Short read or OOM loading DB|Wrong RDB checksum|Internal error in RDB reading|Unexpected EOF reading RDB`)
)

// logTail remembers the last lines of a server's log.
type logTail struct {
	mu    sync.Mutex
	lines []string
}

func (t *logTail) follow(log io.Reader, output io.Writer) {
	const kept = 60
	for in := bufio.NewReader(log); ; {
		line, err := in.ReadString('\n')
		// Invariant 8: a server that rejects a line of its configuration repeats it, password and all.
		if !strings.HasPrefix(line, ">>> ") {
			_, _ = io.WriteString(output, line)
			t.mu.Lock()
			t.lines = append(t.lines[max(len(t.lines)-kept, 0):], linePrefix.ReplaceAllString(strings.TrimSpace(line), ""))
			t.mu.Unlock()
		}
		if err != nil {
			return
		}
	}
}

// find returns the latest line that matches, or "".
func (t *logTail) find(pattern *regexp.Regexp) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, line := range slices.Backward(t.lines) {
		if pattern.MatchString(line) {
			return line
		}
	}
	return ""
}
